"""What the public functions share: from options to open inputs, and from results to files."""
