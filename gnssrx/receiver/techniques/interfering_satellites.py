"""The satellites that share an interferometric waveform, and how far each is clear of the rest."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from gnssrx.errors import warn
from gnssrx.geometry.separability import separate
from gnssrx.geometry.wgs84 import look_angles
from gnssrx.receiver.bands import SignalBand
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch
from gnssrx.receiver.techniques.beams import Antennas
from gnssrx.signals import SIGNALS
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import search
from gnssrx.tracking.correlators.mixing import Mixer

_ORBITAL_DOPPLER_HZ = 15e3
_DOPPLER_MARGIN_HZ = 5e3
_LOWEST_UNTRACKED_DEG = 5.0
_LISTENED_FOR = 4

Transmitter = tuple[str, Signal]


def transmitters_of(tracked: Tracked, settings: Settings) -> list[Transmitter]:
    """Those tracked, and those of any other system that is heard on the same carrier."""
    found = [(track.satellite, track.signal) for track in tracked.tracks + tracked.predicted]
    doppler_hz = max(np.abs(track.ticks["doppler_hz"]).max() for track in tracked.tracks)
    if doppler_hz < _ORBITAL_DOPPLER_HZ:  # from orbit, paths lie many kilometres apart
        sought = {(signal.system, signal.carrier_hz) for signal in settings.signals}
        for band, other in product(tracked.bands, SIGNALS.values()):
            sender = other.system, other.carrier_hz
            if other.carrier_hz == band.signal.carrier_hz and sender not in sought:
                sought.add(sender)
                found += _untracked(tracked, settings, band, other, float(doppler_hz))
    return list(dict.fromkeys(found))


def _untracked(
    tracked: Tracked, settings: Settings, band: SignalBand, signal: Signal, doppler_hz: float
) -> list[Transmitter]:
    """One satellite that is heard stands for its system: others may rise later."""
    sky, start = tracked.location.sky, tracked.location.clock.first_sample
    known = [name for name in sky.orbits.satellites(start) if signal.sent_by(name)]
    now = np.zeros(1)
    receiver_m = sky.trajectory.state(start, now).position_m

    def elevation_deg(name: str) -> float:
        angle_deg = look_angles(receiver_m, sky.orbits.state(name, start, now).position_m)[1][0]
        return float(np.nan_to_num(angle_deg))

    highest = sorted(known, key=elevation_deg)[-_LISTENED_FOR:]
    prns = [signal.prn_of(name) for name in highest] or signal.prns
    reach_hz = doppler_hz + _DOPPLER_MARGIN_HZ
    mixer = Mixer(tracked.recording.channels[band.direct], signal.carrier_hz)
    heard = search(
        mixer, signal, 0.0, dict.fromkeys(prns, (-reach_hz, reach_hz)), settings.acquisition
    )
    if heard and not known:
        warn(
            f"{sky.orbits.name}: lacks {', '.join(found.satellite for found in heard)}, heard "
            f"beside {band.signal.name}, whose peaks may be taken for others'; add their orbits"
        )
    return [(name, signal) for name in known] if heard else []


def separations(
    transmitters: Sequence[Transmitter],
    signal: Signal,
    antennas: Antennas,
    bandwidth_hz: float,
    epoch: Epoch,
    axes: np.ndarray,
) -> dict[str, tuple[float, float, bool]]:
    """For each satellite on the signal's carrier: its clear paths, and whether it is separable."""
    sent = {
        satellite: own
        for satellite, own in transmitters
        if own.carrier_hz == signal.carrier_hz
        and satellite in epoch.paths
        and (
            own == signal
            or epoch.paths[satellite].variables["elevation_deg"] > _LOWEST_UNTRACKED_DEG
        )
    }
    paths = [epoch.paths[satellite] for satellite in sent]
    found = separate(
        np.array([path.variables["extra_path_m"] for path in paths]),
        np.array([-path.path_rate_m_s / signal.wavelength_m for path in paths]),
        antennas.leak(paths, signal, axes),
        chip_length_m=np.array([own.chip_length_m for own in sent.values()]),
        code_chips=np.array([own.code_chips for own in sent.values()]),
        bandwidth_hz=bandwidth_hz,
    )
    return dict(
        zip(sent, zip(found.early_m, found.late_m, found.separable, strict=True), strict=True)
    )
