"""What the user says about a recording. Whatever is given overrides what the file states."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from gnssrx.errors import InputError, warn

MAX_CHANNELS = 64
SAMPLE_RATES_HZ = (1e5, 1e10)
# Carriers this close can share a front end's band: B1I and L1, or E5a and the middle of E5.
SAME_BAND_HZ = 40e6

# "both" is one antenna that receives direct signals and reflections, as at grazing angles.
Role = Literal["direct", "reflected", "both"]


@dataclass(frozen=True, kw_only=True)
class ChannelDescription:
    """One channel. Channels that share a file are described in the order in which it holds them."""

    role: Role | None = None
    band: str | None = None  # a signal's name, which stands for its carrier
    carrier_hz: float | None = None
    if_hz: float | None = None  # where that carrier lies in the samples
    file: Path | None = None  # by default, the recording itself
    inverted: bool | None = None
    bandwidth_hz: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.role not in (None, *get_args(Role)):
            raise InputError(f"role: '{self.role}' is not a role; write direct, reflected or both")
        if self.band is not None and self.carrier_hz is not None:
            raise InputError("band: a channel has both band and carrier_hz; keep one of them")
        if self.carrier_hz is not None and not 1e8 < self.carrier_hz < 1e11:
            raise InputError(f"carrier_hz: {self.carrier_hz:g} is no radio carrier; give it in Hz")
        if self.bandwidth_hz is not None and not 1e4 < self.bandwidth_hz < 1e10:
            raise InputError(f"bandwidth_hz: {self.bandwidth_hz:g} is out of range; give it in Hz")


@dataclass(frozen=True, kw_only=True)
class Layout:
    reflected: Path | None = None  # a second file, laid out like the first
    format: str | None = None
    sample_rate_hz: float | None = None
    if_hz: float | None = None  # where `carrier_hz` lies, once a mirrored spectrum is undone
    channels: int | None = None  # in each file
    inverted: bool = False
    header_bytes: int | None = None
    carrier_hz: float = 1575.42e6  # of the first named signal
    channel_descriptions: tuple[ChannelDescription, ...] = ()
    growing: bool = False  # still being written, so an unfinished end is no fault
    first_files: tuple[Path, ...] = ()  # one for each pattern, which ignores those before it

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None:
            check_sample_rate(self.sample_rate_hz, "--sample-rate")
        if self.if_hz is not None and not math.isfinite(self.if_hz):
            raise InputError(f"--if: {self.if_hz} is not a frequency; give it in Hz")
        if self.channels is not None:
            check_channel_count(self.channels, "--channels")
        if self.channel_descriptions:
            check_channel_count(len(self.channel_descriptions), "the channel descriptions")
        if self.header_bytes is not None and self.header_bytes < 0:
            raise InputError(f"--header-bytes: {self.header_bytes} is negative; give 0 or more")


class IncompleteLayoutError(InputError):
    """The file does not say how to read it. `options` names what the user must add."""

    def __init__(self, message: str, options: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.options = options


class NoSamplesYetError(InputError):
    """A file is missing, or ends before its first sample. One that is growing may yet do."""


def check_sample_rate(rate_hz: float, where: str) -> None:
    lowest, highest = SAMPLE_RATES_HZ
    if 0 < rate_hz < 1e3:
        raise InputError(f"{where}: {rate_hz:.10g} looks like MHz; give it in Hz: {rate_hz:.10g}e6")
    if not lowest <= rate_hz <= highest:
        raise InputError(
            f"{where}: {rate_hz:.10g} Hz is not a sample rate between 100 kHz and 10 GHz; "
            "give it in Hz, such as 16.0362e6"
        )


def check_if(if_hz: float, carrier_hz: float, is_complex: bool, option: str = "--if") -> None:
    offset_hz = carrier_hz - if_hz
    if abs(offset_hz) < 0.1 * carrier_hz:
        raise InputError(
            f"{option}: {if_hz:.10g} Hz is a radio frequency, such as the oscillator's; give the "
            f"carrier ({carrier_hz:.10g} Hz) minus the oscillator: {option} {offset_hz:.10g}"
        )
    if not abs(if_hz) < 1e9:
        raise InputError(
            f"{option}: {if_hz:.10g} Hz is no IF; give the carrier minus the oscillator"
        )
    if 0 < abs(if_hz) < 1e3 and not is_complex:
        raise InputError(f"{option}: {if_hz:.10g} looks like MHz; give it in Hz: {if_hz:.10g}e6")
    if 0 < abs(if_hz) < 100:
        warn(f"{option}: {if_hz:.10g} is taken as Hz; if it is MHz, write {if_hz:.10g}e6")
    if if_hz == 0 and not is_complex:
        raise InputError(
            f"{option}: real samples cannot have an IF of 0; give their IF, or complex samples "
            "(a --format such as ci8)"
        )


def check_channel_count(count: int, where: str) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"{where}: {count} channels cannot be read; give 1 to {MAX_CHANNELS}")
