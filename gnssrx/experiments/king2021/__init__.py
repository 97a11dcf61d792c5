"""King et al. (2021): steering TDS-1 over topography."""
