"""Moved to `downlink.schemes`."""

from gnssrx.analysis.downlink.schemes import parse_window

__all__ = ["parse_window"]
