"""Acquisition, tracking loops and correlators."""
