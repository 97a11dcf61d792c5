"""Compiled kernels, FFTs, threads and clusters: how the work is run."""
