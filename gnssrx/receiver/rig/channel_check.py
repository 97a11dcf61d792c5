"""The check that each reflected channel keeps step with the direct one.

A few of its reflections are acquired and followed for a moment, at the start, at the end and now
and then between. Reflections too weak or too diffuse for that tell nothing, and raise no alarm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.errors import warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import (
    mean_of_held,
    overlaps,
    wrapped,
)
from gnssrx.receiver.rig import matching
from gnssrx.receiver.rig.findings import Fault, Findings
from gnssrx.receiver.rig.reflections import ExpectedReflections, bands_by_channel
from gnssrx.receiver.settings import Settings
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.following import follow_briefly
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

_LOOK_TICKS = 2
_EVERY_TICKS = 600
_FINEST_TICKS = 4  # a slip is located to so many
_BITS_WITHIN_TICKS = 10
_EDGE_S = 0.012  # a track begins with a code period
_WANTED, _ENOUGH = 4, 3  # satellites
_NEAR_HZ = 750.0
_WIDEST_OFFSET = 22e-6  # of the carrier: two cheap crystals
_LEAST_HZ, _LEAST_OF_FEW_HZ = 2.0, 50.0
_LEAST_SLIP_M, _LEAST_SLIP_OF_FEW_M = 12.0, 50.0
# Under a moving antenna the ground rises and falls, which few satellites cannot tell from a fault.
_SLOPE = 0.1
_RELIEF_M = 5.0  # around a fixed antenna
_RELIEF_S = 30.0  # a surface may be off by what that slope gains in this time: 20 km from orbit
_TIDE_M_S = 0.004
_REMEDY = "so its samples are flagged; add --align auto"


@dataclass(frozen=True)
class _Look:
    tick: int
    is_certain: bool  # of the whole milliseconds
    scatter_m: float
    frequency_hz: float  # 0 unless all satellites show it
    delay_m: float  # likewise
    delays_m: dict[str, float]  # by satellite


def check_channels(tracked: Tracked, settings: Settings, surface: Surface) -> Findings:
    bands, faults, frequencies_hz = bands_by_channel(tracked), list[Fault](), []

    @cache  # channels and looks share the geometry, which costs as much as the looks do
    def expected_in(signal: Signal, part: int) -> ExpectedReflections:
        span_s = part * _EVERY_TICKS * TICK_S, (part + 1) * _EVERY_TICKS * TICK_S
        return ExpectedReflections(tracked, signal, surface, span_s)

    for index, band in bands.items():
        frequency_hz, since_s = _Check(tracked, settings, expected_in, band.signal, index).run()
        frequencies_hz.append(frequency_hz)
        if since_s is not None:
            faults.append(Fault(Flag.CHANNEL_OFFSET, start_s=since_s, channel=index))
    if not bands:
        return Findings()
    attributes = {
        "align_channels": np.array(list(bands), np.int32),
        "channel_frequency_hz": np.array(frequencies_hz),
    }
    return Findings(attributes, tuple(faults))


def _where_bits_change(tracks: list[DirectTrack], ticks: range) -> int:
    """The first at which a look would see whole milliseconds. A message has long runs of zeros."""
    for tick in ticks:
        span_s = tick * TICK_S, (tick + _LOOK_TICKS) * TICK_S
        held = (track for track in tracks if track.start_s < span_s[1] and track.stop_s > span_s[0])
        signs = (track.signs(rows) for track in held if len(rows := track.rows(*span_s)))
        if sum(np.diff(each).any() for each in signs) >= _ENOUGH:
            return tick
    return ticks[0]


class _Check:
    def __init__(
        self,
        tracked: Tracked,
        settings: Settings,
        expected_in: Callable[[Signal, int], ExpectedReflections],
        signal: Signal,
        index: int,
    ) -> None:
        self._tracked, self._settings, self._expected_in = tracked, settings, expected_in
        self._signal = signal
        channel = tracked.recording.channels[index]
        self._name = f"{tracked.recording.name}: channel {index} ({channel.name})"
        self._mixer = Mixer(channel, signal.carrier_hz, ranging=True)
        self._shift_hz = 0.0  # at which a wide search found the reflections
        location = tracked.location
        true_s = location.clock.true_s(np.linspace(0, tracked.duration_s, 20))
        velocity_m_s = location.sky.trajectory.state(location.sky.origin, true_s).velocity_m_s
        self._climb_m_s = _SLOPE * float(np.nan_to_num(np.linalg.norm(velocity_m_s, axis=1)).max())

    def run(self) -> tuple[float, float | None]:
        """The frequency offset, and the time from which the channel is out of step, if it is."""
        held = [t for t in self._tracked.tracks if t.signal is self._signal]
        first = math.ceil(min(track.start_s for track in held) / TICK_S - 0.1)
        last = max(math.floor(max(t.stop_s for t in held) / TICK_S + 0.1) - _LOOK_TICKS, first)
        count = 1 + math.ceil((last - first) / _EVERY_TICKS) * (last - first >= _LOOK_TICKS)
        ticks = np.linspace(first, last, count).astype(int).tolist()
        reach = min(_BITS_WITHIN_TICKS, (last - first) // 4)
        ticks[0] = _where_bits_change(held, range(first, first + reach + 1))
        ticks[-1] = _where_bits_change(held, range(ticks[-1], ticks[-1] - reach - 1, -1))
        looks = [look for tick in ticks if (look := self._look(tick, widely=tick == ticks[0]))]
        if not looks:
            return math.nan, None
        frequency_hz = min((look.frequency_hz for look in looks), key=abs)
        if frequency_hz:
            self._warn_of_frequency(frequency_hz, looks)
            return frequency_hz, 0.0
        slips_m = [self._slip_m(*two) for two in pairwise(looks)]
        steady = 1 + next((k for k, slip_m in enumerate(slips_m) if slip_m), len(slips_m))
        if late := [look for look in looks[:steady] if look.delay_m]:
            # Near one end the true match may lie beyond the direct channel, and another fits ill.
            most_m = 2 * min(look.scatter_m for look in late) + matching.CODE_SIGMA_M
            surest = max(late, key=lambda look: (look.scatter_m < most_m, look.is_certain))
            delay_m = surest.delay_m
            delay_s = abs(delay_m) / SPEED_OF_LIGHT_M_S
            warn(
                f"{self._name} is {'about ' * (not surest.is_certain)}{1e3 * delay_s:.4f} ms "
                f"({delay_s * self._mixer.channel.sample_rate_hz:.0f} samples) "
                f"{'behind' if delay_m > 0 else 'ahead of'} the direct one, {_REMEDY}"
            )
            return 0.0, 0.0
        if steady == len(looks):
            return 0.0, None
        from_s, to_s = self._slip_span_s(*looks[steady - 1 : steady + 1])
        warn(
            f"{self._name} slips by {slips_m[steady - 1]:+.0f} m against the direct one, beginning "
            f"between {from_s:.1f} and {to_s:.1f} s, as when one drops samples or has its own "
            f"sample clock, {_REMEDY}"
        )
        return 0.0, from_s

    def _warn_of_frequency(self, frequency_hz: float, looks: list[_Look]) -> None:
        elapsed_s = (looks[-1].tick - looks[0].tick) * TICK_S
        slip_m = self._slip_m(looks[0], looks[-1])
        rate = 1e6 * slip_m / SPEED_OF_LIGHT_M_S / elapsed_s if slip_m else 0.0
        warn(
            f"{self._name} is {frequency_hz:+.1f} Hz off the direct one"
            + f", and its sample rate {rate:+.3g} ppm" * bool(rate)
            + f", as with separate oscillators, {_REMEDY}"
        )

    def _slip_m(self, before: _Look, after: _Look) -> float:
        both = before.delays_m.keys() & after.delays_m.keys()
        changes_m = np.array([after.delays_m[name] - before.delays_m[name] for name in both])
        if not (before.is_certain and after.is_certain):
            changes_m = wrapped(changes_m, SPEED_OF_LIGHT_M_S * SEGMENT_S)
        elapsed_s = (after.tick - before.tick) * TICK_S
        least_m = _LEAST_SLIP_M + (_TIDE_M_S + self._climb_m_s / 5) * elapsed_s
        least_of_few_m = _LEAST_SLIP_OF_FEW_M + 2 * self._climb_m_s * elapsed_s
        return matching.shared_by_all(changes_m, least_m, least_of_few_m)

    def _slip_span_s(self, before: _Look, after: _Look) -> tuple[float, float]:
        """By bisection."""
        good, bad = before.tick, after.tick
        while bad - good > _FINEST_TICKS:
            look = self._look((good + bad) // 2)
            if look and not self._slip_m(before, look):
                good = look.tick
            else:
                bad = (good + bad) // 2
        return good * TICK_S, (bad + _LOOK_TICKS) * TICK_S

    def _look(self, tick: int, widely: bool = False) -> _Look | None:
        signal = self._signal
        span_s = tick * TICK_S, min((tick + _LOOK_TICKS) * TICK_S, self._tracked.duration_s)
        expected = self._expected_in(signal, tick // _EVERY_TICKS)
        # Without the direct signal of the same moment, a channel in step would find no match.
        inner_s = span_s[0] + _EDGE_S, span_s[1] - _EDGE_S
        held = {
            track.prn
            for track in self._tracked.tracks
            for start_s, stop_s in overlaps([(track.start_s, track.stop_s)], expected.stretches_s)
            if track.signal is signal and start_s < inner_s[0] and inner_s[1] < stop_s
        }
        forecast = expected.dopplers_hz(signal, span_s[0])
        dopplers_hz = {prn: doppler_hz for prn, doppler_hz in forecast.items() if prn in held}
        pairs = expected.paired_with(self._follow(dopplers_hz, span_s, widely))
        relief_m = _RELIEF_M + _RELIEF_S * self._climb_m_s
        found = matching.match(pairs, span_s, expected.stretches_s, relief_m=relief_m)
        if found is None:
            return None
        offsets = matching.measure(
            pairs, matching.ticks_within(span_s), found.delay_s, found.stretch_s
        )
        delay_m = SPEED_OF_LIGHT_M_S * mean_of_held(offsets.delay_s)
        common_m, sigma_m = matching.common_delay_m(delay_m, offsets.per_height)
        # A delay within the window is for `heights`, which measures it far better.
        window_m = self._settings.grid.ddm.lag_chips[-1] * signal.chip_length_m
        climb_hz = 2 * self._climb_m_s / signal.wavelength_m
        frequency_hz = matching.shared_by_all(
            mean_of_held(offsets.frequency_hz),
            _LEAST_HZ + climb_hz / 10,
            _LEAST_OF_FEW_HZ + climb_hz,
        )
        least_m = max(window_m, 5 * sigma_m, relief_m)
        names = [pair.direct[0].satellite for pair in pairs]
        return _Look(
            tick,
            found.is_certain,
            found.scatter_m,
            frequency_hz,
            common_m * (abs(common_m) > least_m),
            dict(zip(names, delay_m, strict=True)),
        )

    def _follow(
        self, dopplers_hz: dict[int, float], span_s: tuple[float, float], widely: bool
    ) -> list[DirectTrack]:
        """The highest reflections that can be found."""

        start_s, stop_s = span_s

        def follow(prns: list[int], reach_hz: float = _NEAR_HZ) -> list[DirectTrack]:
            centres_hz = {prn: dopplers_hz[prn] + self._shift_hz for prn in prns}
            windows = {prn: (hz - reach_hz, hz + reach_hz) for prn, hz in centres_hz.items()}
            using = self._tracked.store, self._tracked.workers, self._settings.acquisition
            return follow_briefly(self._mixer, self._signal, windows, start_s, stop_s, *using)

        prns = list(dopplers_hz)
        tracks = follow(prns[:_WANTED])
        if len(tracks) < _ENOUGH:
            tracks += follow(prns[_WANTED:])
        widest_hz = _WIDEST_OFFSET * self._signal.carrier_hz
        # Searching so widely is slow, and channels in one file seldom have separate oscillators.
        tried = prns if self._tracked.recording.is_split else prns[:2]
        if not tracks and widely and (far := follow(tried, widest_hz)):
            self._shift_hz = float(far[0].ticks["doppler_hz"][0]) - dopplers_hz[far[0].prn]
            return self._follow(dopplers_hz, span_s, widely=False)
        return tracks
