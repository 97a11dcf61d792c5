"""What works on whole products and tables of results."""
