"""Where and when a recording was made: from what the user gave, and else from its own signals."""

import math
from dataclasses import dataclass

from gnssrx.gpstime import GpsTime
from gnssrx.receiver.clock import Clock, solve_clock
from gnssrx.receiver.observations import find_breaks
from gnssrx.receiver.time_fit import Sky


@dataclass(frozen=True)
class Location:
    sky: Sky
    clock: Clock
    position_source: str
    height_sigma_m: float


def locate(name, tracks, duration_s, sample_s, *, orbits, trajectory, stated, atmosphere):
    breaks = find_breaks(tracks, sample_s)
    edges = [0.0, *(t for span in breaks for t in span), duration_s]
    spans = list(zip(edges[::2], edges[1::2]))
    t = stated.time if stated else orbits.span[0]
    sky = Sky(orbits, trajectory, GpsTime(t.week, math.floor(t.tow_s)))
    return Location(sky, solve_clock(name, tracks, {}, spans, sky, stated), trajectory.name, 0.0)
