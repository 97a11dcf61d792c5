"""Scenes drawn straight into products, with no samples."""
