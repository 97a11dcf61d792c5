"""Readers and writers of everything but raw samples, and the embedded grids."""
