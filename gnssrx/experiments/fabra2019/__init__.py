"""Fabra et al. (2019): synoptic altimetry by interferometry."""
