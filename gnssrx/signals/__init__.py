"""Ranging codes, spectra and navigation messages."""
