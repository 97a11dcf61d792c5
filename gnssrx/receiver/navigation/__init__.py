"""The receiver's own position, velocity and clock, from the direct signals."""

from gnssrx.receiver.navigation.ranges import Ranges
from gnssrx.receiver.navigation.solution import Navigation, solve

__all__ = ["Navigation", "Ranges", "solve"]
