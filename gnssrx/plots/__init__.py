"""Figures, apart from all computing."""
