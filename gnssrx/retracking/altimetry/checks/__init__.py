"""Checks of the rig that a product allows, each with one warning."""
