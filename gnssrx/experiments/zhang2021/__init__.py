"""Zhang et al. (2021): the elevation-angle correction at a coast."""
