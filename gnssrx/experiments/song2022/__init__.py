"""Song et al. (2022): specular solvers, and heights over a sloping ice sheet."""
