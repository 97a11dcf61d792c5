"""Specular points on level and sloping surfaces."""
