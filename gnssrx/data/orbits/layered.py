"""Several kinds of orbits as one."""

from collections.abc import Sequence

import numpy as np

from gnssrx.geometry.motion.ephemeris import BroadcastOrbits, fill_state
from gnssrx.geometry.protocols import Orbits, SatelliteState
from gnssrx.gpstime import GpsTime


class LayeredOrbits:
    """Positions and clocks from the first source that has them; health and delays from any."""

    def __init__(self, sources: Sequence[Orbits], name: str) -> None:
        self.name = name
        self.span = (min(s.span[0] for s in sources), max(s.span[1] for s in sources))
        self.klobuchar = next((s.klobuchar for s in sources if s.klobuchar), None)
        self._sources = sources

    def satellites(self, time: GpsTime) -> list[str]:
        return sorted({name for source in self._sources for name in source.satellites(time)})

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        state = self._sources[0].state(satellite, origin, offset_s)
        for source in self._sources[1:]:
            if (rows := np.isnan(state.position_m[:, 0])).any():
                fill_state(state, rows, source.state(satellite, origin, offset_s[rows]))
            if (rows := np.isnan(state.clock_s)).any():
                state.clock_s[rows] = source.state(satellite, origin, offset_s[rows]).clock_s
        return state

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        return all(source.healthy(satellite, time) for source in self._sources)

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        """Against whichever clock is in use: the precise one has another reference."""
        broadcast = next((s for s in self._sources if isinstance(s, BroadcastOrbits)), None)
        record = broadcast.record(satellite, time) if broadcast else None
        if record is None:
            return 0.0
        first = self._sources[0]
        if first is broadcast or np.isnan(first.state(satellite, time, np.zeros(1)).clock_s[0]):
            return record.group_delay_s(signal)
        return record.group_delay_s(signal) - record.precise_clock_lag_s
