"""Closed-loop tracking of the direct signals."""
