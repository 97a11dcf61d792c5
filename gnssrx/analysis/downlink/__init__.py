"""DDM compression, as for a downlink (King et al. 2021), and what it costs the science."""
