"""From delays to heights: propagation terms, inversion, flags and rows."""
