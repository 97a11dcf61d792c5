"""What runs several public functions in turn, for `batch`, `compare` and `monitor`."""
