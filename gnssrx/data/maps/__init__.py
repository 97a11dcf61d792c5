"""Tables of results in the formats that maps and other programs open: GeoJSON, KML and netCDF."""
