"""The layout of an unknown recording, found from the GPS L1 C/A signals in it."""

from gnssrx.receiver.probe.finding import Finding
from gnssrx.receiver.probe.search import confirm, probe

__all__ = ["Finding", "confirm", "probe"]
