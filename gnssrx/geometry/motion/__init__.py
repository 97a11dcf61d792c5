"""Ephemerides, trajectories and attitude, and the paths between the two ends."""
