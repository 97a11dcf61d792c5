"""A receiver that is left running: its samples, its orbits, and its tables on disk."""
