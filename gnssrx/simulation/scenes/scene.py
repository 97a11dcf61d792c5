"""A scene: everything that decides a simulated recording or product.

The field names are the keys of a scene file. Times called `_s` count from the first sample.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Orbits, Surface, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.scattering import ScatteringFunction, Sea
from gnssrx.signals import SIGNALS, Signal, parse_signals
from gnssrx.simulation.scenes.antennas import Antenna, LevelAntenna
from gnssrx.simulation.scenes.platforms import DEFAULT_START

MAX_CHANNELS = 64
MAX_DURATION_S = 31 * 86_400.0


def require(name: str, value: float | None, low: float, high: float) -> None:
    """Refuse a value outside its range, NaN included. None stands for a default."""
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} is {value:g}; give a value from {low:g} to {high:g}")


class Interferer(Protocol):
    """Anything else that reaches the samples. Threads share it, so it keeps no position."""

    def samples(self, channel: int, first: int, count: int) -> np.ndarray:
        """Complex samples at IF, in units where the noise density is 1 per hertz."""


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """The filter, sampler and recorder. The defaults are those of CYGNSS."""

    container: Literal["cygnss", "sigmf", "headerless", "spir"] = "cygnss"
    format: str = "ri2"
    sample_rate_hz: float = 16_036_200.0
    if_hz: float = 3_872_200.0  # where the carrier of each channel's first signal lies
    bandwidth_hz: float = 2.5e6  # an ideal filter's whole width, about each carrier
    oscillator_ppm: float = 0.0  # drives the sampler and the mixer alike
    header_error_s: float = 0.0  # the stated start minus the true one
    rms_counts: float | None = None  # by default, what suits the format
    file_per_channel: bool = False  # headerless only

    def __post_init__(self) -> None:
        if self.container not in ("cygnss", "sigmf", "headerless", "spir"):
            raise InputError(
                f"container is '{self.container}'; give cygnss, sigmf, headerless or spir"
            )
        if self.file_per_channel and self.container != "headerless":
            raise InputError('file_per_channel needs container = "headerless"')
        require("sample_rate_hz", self.sample_rate_hz, 5e5, 5e8)
        require("if_hz", self.if_hz, -2e9, 2e9)
        require("bandwidth_hz", self.bandwidth_hz, 5e5, 1e8)
        require("oscillator_ppm", self.oscillator_ppm, -100, 100)
        require("header_error_s", self.header_error_s, -1e7, 1e7)
        require("rms_counts", self.rms_counts, 1e-9, 1e9)

    @property
    def is_complex(self) -> bool:
        return self.format.startswith("c")


@dataclass(frozen=True, kw_only=True)
class Drop:
    """Samples that one channel's recorder loses, `at_s` into its file."""

    at_s: float
    samples: int

    def __post_init__(self) -> None:
        require("at_s", self.at_s, 0, MAX_DURATION_S)
        require("samples", self.samples, 1, 1e9)


@dataclass(frozen=True, kw_only=True)
class Radio:
    """How one channel's own radio departs from the front end. It needs raw samples."""

    late_s: float = 0.0  # its file begins this long after the scene
    oscillator_ppm: float = 0.0  # a crystal of its own, for sampler and tuner; added to the scene's
    frequency_hz: float = 0.0  # its tuner alone shifts the signals by this; a slow one is a drift
    drops: tuple[Drop, ...] = ()

    def __post_init__(self) -> None:
        require("late_s", self.late_s, 0, 10)
        require("oscillator_ppm", self.oscillator_ppm, -100, 100)
        require("frequency_hz", self.frequency_hz, -1e6, 1e6)


@dataclass(frozen=True, kw_only=True)
class RfChannel:
    """One antenna in one band. What is None comes from the scene and its front end."""

    role: Literal["direct", "reflected"] = "reflected"
    signals: tuple[Signal | str, ...] | None = None
    if_hz: float | None = None
    bandwidth_hz: float | None = None
    antenna: Antenna = field(default_factory=LevelAntenna)
    leakage_db: float | None = None  # the direct signals' level in a reflected channel
    echo_db: float | None = None  # the reflections' level in a direct channel
    cable_m: float = 0.0  # delays code and carrier alike
    radio: Radio = Radio()

    def __post_init__(self) -> None:
        if self.role not in ("direct", "reflected"):
            raise InputError(f"role is '{self.role}'; give direct or reflected")
        require("if_hz", self.if_hz, -2e9, 2e9)
        require("bandwidth_hz", self.bandwidth_hz, 5e5, 1e8)
        require("leakage_db", self.leakage_db, -200, 20)
        require("echo_db", self.echo_db, -200, 20)
        require("cable_m", self.cable_m, -1e4, 1e4)


@dataclass(frozen=True, kw_only=True)
class Tide:
    """A level of `amplitude_m * sin(2π t / period_s + phase)`. The default period is M2's."""

    amplitude_m: float
    period_s: float = 44_714.0
    phase_deg: float = 0.0

    def __post_init__(self) -> None:
        require("amplitude_m", self.amplitude_m, 0, 100)
        require("period_s", self.period_s, 1, 1e9)

    def level_m(self, offset_s: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * offset_s / self.period_s + math.radians(self.phase_deg)
        return self.amplitude_m * np.sin(angle)


@dataclass(frozen=True, kw_only=True)
class Land:
    """Rough ground, with level patches such as wetlands that also reflect coherently."""

    reflectivity: float = 0.1  # of a flat facet, in power
    slope_deg: float = 1.0  # rms, within a facet
    coherent_share: float = 0.0  # of the ground
    patch_m: float = 10e3
    patch_reflectivity: float = 0.03

    def __post_init__(self) -> None:
        require("reflectivity", self.reflectivity, 1e-6, 1)
        require("slope_deg", self.slope_deg, 0.01, 30)
        require("coherent_share", self.coherent_share, 0, 1)
        require("patch_m", self.patch_m, 100, 1e6)
        require("patch_reflectivity", self.patch_reflectivity, 0, 1)

    @property
    def mss(self) -> float:
        return math.radians(self.slope_deg) ** 2


@dataclass(frozen=True, kw_only=True)
class Reflection:
    """A surface that reflects one satellite into one channel; None means every one.

    It is a mirror unless it has a `sea`. `cn0_dbhz` is the peak of the unfiltered 1 ms waveform
    for an isotropic antenna; None takes it from the radar equation for sea water.
    """

    satellite: str | None = None
    channel: int | None = None
    surface: Surface | float | str = 0.0  # a height above WGS84, or as `--surface` names it
    cn0_dbhz: float | None = None
    sea: Sea | None = None
    land: Land | None = None  # for drawn products
    # In place of a sea and a level: raw samples' taps, with powers relative to the direct signal.
    spread: ScatteringFunction | None = None
    tide: Tide | None = None
    sloped: bool = False  # tilt the mirror with the surface, instead of keeping it level
    start_s: float = -math.inf
    stop_s: float = math.inf

    def is_there(self, offset_s: np.ndarray) -> np.ndarray:
        return (offset_s >= self.start_s) & (offset_s < self.stop_s)

    def __post_init__(self) -> None:
        if not self.start_s < self.stop_s:
            raise InputError(f"a reflection has start_s {self.start_s:g}; put it before stop_s")
        require("cn0_dbhz", self.cn0_dbhz, -100, 120)
        if self.land and (self.sea or self.tide or self.sloped or self.cn0_dbhz is not None):
            raise InputError(
                "land has its own strength and relief; remove sea, tide, sloped and cn0_dbhz"
            )
        if self.sloped and self.tide is not None:
            raise InputError("a reflection is both sloped and tidal; give one of them")


@dataclass(frozen=True, kw_only=True)
class Outage:
    """A time without one satellite in one channel; None means every one."""

    satellite: str | None = None
    channel: int | None = None
    start_s: float = -math.inf
    stop_s: float = math.inf

    def __post_init__(self) -> None:
        if not self.start_s < self.stop_s:
            raise InputError(f"an outage has start_s {self.start_s:g}; put it before stop_s")


@dataclass(frozen=True)
class ChannelBand:
    """A channel with its defaults filled in."""

    signals: tuple[Signal, ...]
    if_hz: float
    bandwidth_hz: float

    @property
    def carrier_hz(self) -> float:
        return self.signals[0].carrier_hz

    def if_of(self, signal: Signal) -> float:
        return self.if_hz + (signal.carrier_hz - self.carrier_hz)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The same scene and seed give the same samples."""

    receiver: Trajectory
    duration_s: float = 2.0
    start: GpsTime = DEFAULT_START  # the true time of the first sample
    orbits: Orbits | None = None  # by default, the nominal constellations
    satellites: tuple[str, ...] | int | None = None  # names, the highest few, or all in view
    signals: tuple[Signal | str, ...] = (SIGNALS["L1CA"],)
    mask_deg: float = 5.0  # signals rise and set at this elevation
    cn0_dbhz: float = 46.0  # direct, before the filter, for an isotropic antenna
    satellite_gain_db: Mapping[str, float] = field(default_factory=dict)
    signal_gain_db: Mapping[str, float] = field(default_factory=dict)
    trajectory_error_m: float = 0.0  # the written trajectory lies this much too high
    atmosphere: bool = False  # troposphere, ionosphere and solid Earth tide
    front_end: FrontEnd = FrontEnd()
    channels: tuple[RfChannel, ...] = (RfChannel(role="direct"), RfChannel())
    reflections: tuple[Reflection, ...] = ()
    outages: tuple[Outage, ...] = ()
    interferers: tuple[Interferer, ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        require("duration_s", self.duration_s, 1e-3, MAX_DURATION_S)
        require("mask_deg", self.mask_deg, -30, 90)
        require("cn0_dbhz", self.cn0_dbhz, -100, 120)
        require("trajectory_error_m", self.trajectory_error_m, -1e5, 1e5)
        require("seed", self.seed, 0, 2**63)
        require("the number of channels", len(self.channels), 1, MAX_CHANNELS)
        if isinstance(self.satellites, int):
            require("satellites", self.satellites, 0, 200)
        for name, gain_db in (*self.satellite_gain_db.items(), *self.signal_gain_db.items()):
            require(f"the gain of {name}", gain_db, -200, 100)
        for name in self.named_satellites:
            if not re.fullmatch(r"[A-Z]\d{2,3}", name):
                raise InputError(f"satellite '{name}' is not a name; write it as G05, E11 or C01")
        items: tuple[Reflection | Outage, ...] = (*self.reflections, *self.outages)
        for item in items:
            require("channel", item.channel, 0, len(self.channels) - 1)
        for reflection in self.reflections:
            if not self.channels_of(reflection):
                raise InputError("a reflection reaches no reflected channel; check its channel")

    @property
    def named_satellites(self) -> list[str]:
        """Those that the scene asks for by name, anywhere."""
        listed = self.satellites if isinstance(self.satellites, tuple | list) else ()
        items: tuple[Reflection | Outage, ...] = (*self.reflections, *self.outages)
        names = [*listed, *(item.satellite for item in items), *self.satellite_gain_db]
        return [name for name in dict.fromkeys(names) if name is not None]

    def band(self, index: int) -> ChannelBand:
        channel, front_end = self.channels[index], self.front_end
        return ChannelBand(
            parse_signals(channel.signals or self.signals, "signals"),
            front_end.if_hz if channel.if_hz is None else channel.if_hz,
            channel.bandwidth_hz or front_end.bandwidth_hz,
        )

    def channels_of(self, reflection: Reflection) -> list[int]:
        return [
            index
            for index, channel in enumerate(self.channels)
            if channel.role == "reflected" and reflection.channel in (None, index)
        ]

    def gain_db(self, satellite: str, signal: Signal) -> float:
        return self.satellite_gain_db.get(satellite, 0) + self.signal_gain_db.get(signal.name, 0)

    def outages_of(self, satellite: str, channel: int) -> list[Outage]:
        return [
            outage
            for outage in self.outages
            if outage.satellite in (None, satellite) and outage.channel in (None, channel)
        ]
