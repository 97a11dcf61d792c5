"""The pipeline from a recording to a product, and what works on whole products."""
