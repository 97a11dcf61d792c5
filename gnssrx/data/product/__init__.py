"""The product: its schema, its netCDF file, and its samples as blocks of arrays."""
