"""What a product holds: the one table that the writer, the reader and the manual follow.

A sample is one satellite and signal on one reflected channel at one epoch. Delays count from the
prediction, so a reflection at `lag` has the extra path `extra_path_m + lag * chip_length_m`, less
the direct waveform's own offset. Powers are in squared sample counts: a steady signal of complex
amplitude A reads A².
"""

from dataclasses import dataclass
from enum import IntFlag

FORMAT_VERSION = 1


class Flag(IntFlag):
    """Bits of the `flags` variable."""

    UNHEALTHY_SATELLITE = 1
    SHORT_INTEGRATION = 2  # under 90 % of the epoch was used
    NO_PHASE_LOCK = 4
    OUTSIDE_DEM = 8
    ROUGH_TERRAIN = 16  # too rough for the slope fit
    DIRECT_IN_WINDOW = 32  # the direct signal's delay and Doppler lie within the DDM
    DROPPED_SAMPLES = 64
    PREDICTOR_OUT_OF_RANGE = 128
    NOT_SEPARABLE = 256  # interferometric: another satellite shares this beam and delay
    POSITION_MISMATCH = 512  # the given position or trajectory is not where the signals put it
    CHANNEL_OFFSET = 1024  # the reflected channel is out of step with the direct one
    TONE = 2048  # narrow-band interference that was not notched out
    ANTENNA_BELOW_SURFACE = 4096  # the stated surface lies above the antenna
    UNTRACKED = 8192  # steered from the orbits and the clock, without its direct signal


@dataclass(frozen=True)
class Variable:
    units: str | None
    long_name: str
    dims: tuple[str, ...] = ()  # after `sample`
    dtype: str = "f8"


AXES = {
    "delay": Variable("1", "DDM delay from the prediction, in chips"),
    "doppler": Variable("Hz", "DDM Doppler from the prediction"),
    "lag": Variable("1", "reflected waveform's delay from the prediction, in chips"),
    "direct_lag": Variable("1", "direct waveform's delay from the tracked code, in chips"),
    "look": Variable("s", "time from the middle of the epoch to each millisecond"),
    "tap": Variable("1", "delay of the short complex waveform from coherent_lag, in chips"),
}

_XYZ = ("xyz",)
_PIXELS = ("delay", "doppler")
_TAPS = ("look", "tap")

VARIABLES = {
    "satellite": Variable(None, "transmitter, such as G05", dtype="str"),
    "signal": Variable(None, "signal, such as L1CA", dtype="str"),
    "channel": Variable("1", "reflected channel of the recording, from 0", dtype="i4"),
    "direct_channel": Variable("1", "channel that the direct signal came from", dtype="i4"),
    "epoch": Variable("1", "number of the integration, from 0", dtype="i4"),
    "gps_week": Variable("1", "GPS week at the middle of the integration", dtype="i4"),
    "gps_seconds": Variable("s", "GPS seconds of week at the middle of the integration"),
    "time": Variable("seconds since 1970-01-01 00:00:00", "UTC at the middle of the integration"),
    "looks": Variable("1", "number of independent looks averaged", dtype="i4"),
    "components": Variable("1", "number of the signal's codes that were averaged", dtype="i4"),
    "chip_length_m": Variable("m", "length of one chip, the unit of the delay axes"),
    "flags": Variable(None, "quality flags", dtype="i4"),
    "ddm": Variable("count2", "delay-Doppler map, noise included", _PIXELS, "f4"),
    "waveform": Variable("count2", "reflected power, noise included", ("lag",), "f4"),
    "waveform_doppler_hz": Variable("Hz", "Doppler of the waveform from the prediction"),
    "direct_waveform": Variable("count2", "direct power, noise included", ("direct_lag",), "f4"),
    "noise_power": Variable("count2", "mean of the DDM's noise box"),
    "noise_spread": Variable("count2", "standard deviation of the floor, where it was cut away"),
    "snr_db": Variable("1", "DDM peak above the noise box, over the noise box, in dB"),
    "direct_noise_power": Variable("count2", "floor of the direct waveform"),
    "direct_cn0_dbhz": Variable("1", "direct carrier to noise density, in dB-Hz"),
    "direct_sky_cn0_dbhz": Variable(
        "1", "direct C/N0 summed over all tracked satellites, in dB-Hz"
    ),
    "direct_doppler_hz": Variable("Hz", "direct Doppler, oscillator error included"),
    "receiver_position_m": Variable("m", "direct antenna, Earth-fixed", _XYZ),
    "receiver_velocity_m_s": Variable("m s-1", "direct antenna's velocity, Earth-fixed", _XYZ),
    "position_sigma_m": Variable("m", "uncertainty of the antenna's height, timing included"),
    "steering_sigma_m": Variable("m", "uncertainty of the path that no direct signal cancels"),
    "antenna_offset_m": Variable("m", "reflected antenna from the direct one, Earth-fixed", _XYZ),
    "transmitter_position_m": Variable(
        "m", "transmitter when the reflection left it, in the Earth-fixed frame of reception", _XYZ
    ),
    "transmitter_velocity_m_s": Variable("m s-1", "transmitter's velocity, Earth-fixed", _XYZ),
    "direct_range_m": Variable("m", "length of the direct path, with light time"),
    "extra_path_m": Variable("m", "reflected minus direct path on which the replica was steered"),
    "extra_doppler_hz": Variable("Hz", "reflected minus direct Doppler of the replica"),
    "specular_position_m": Variable("m", "predicted reflection point, Earth-fixed", _XYZ),
    "specular_latitude_deg": Variable("degrees_north", "latitude of the predicted point"),
    "specular_longitude_deg": Variable("degrees_east", "longitude of the predicted point"),
    "specular_height_m": Variable("m", "height of the predicted point above WGS84"),
    "elevation_deg": Variable("degree", "transmitter's elevation at the predicted point"),
    "azimuth_deg": Variable("degree", "transmitter's azimuth at the predicted point"),
    # Where a window was cut off the prediction, `extra_path_m` and `extra_doppler_hz` are those
    # of the axes' zero, and so already hold these two.
    "window_delay_chips": Variable("1", "delay 0 from the predicted point's delay, in chips"),
    "window_doppler_hz": Variable("Hz", "Doppler 0 from the predicted point's Doppler"),
    "quantisation_step": Variable("count2", "step to which the DDM was rounded", dtype="f4"),
    "mission_track": Variable("1", "number of the track in the mission's file", dtype="i4"),
    "mission_flags": Variable(None, "the mission's own quality flags", dtype="i4"),
    "mission_snr_db": Variable("1", "the mission's own SNR, in dB"),
    "mission_nbrcs": Variable("1", "the mission's own normalised bistatic cross-section"),
    "mission_les": Variable("1", "the mission's own leading-edge slope"),
    "mission_reflectivity": Variable("1", "the mission's own reflectivity"),
    "mission_area_m2": Variable("m2", "effective area behind mission_nbrcs"),
    "mission_power_ratio": Variable("1", "the mission's own DDM power ratio"),
    "mission_brcs_m2": Variable("m2", "the mission's own cross-sections", _PIXELS, "f4"),
    "mission_effective_area_m2": Variable("m2", "the mission's own areas", _PIXELS, "f4"),
    "transmitter_eirp_w": Variable("W", "transmitter's EIRP toward the specular point"),
    "reflected_gain_dbi": Variable("1", "reflected antenna's gain toward that point, in dBi"),
    "watts_per_count": Variable("W", "received power of one unit of the DDM"),
    # Added by `power --cross-sections`.
    "brcs_m2": Variable("m2", "bistatic radar cross-section of each pixel", _PIXELS, "f4"),
    "effective_area_m2": Variable("m2", "effective scattering area of each pixel", _PIXELS, "f4"),
    "specular_delay_chips": Variable("1", "delay from which the areas count, in chips"),
    # Interferometric. Outside the clear paths lie other satellites' peaks; the axes are an array's.
    "correlated_band_hz": Variable("Hz", "two-sided width of the band that was correlated"),
    "clear_early_m": Variable("m", "half-way to the next earlier satellite, from the prediction"),
    "clear_late_m": Variable("m", "half-way to the next later satellite, from the prediction"),
    "forward_axis": Variable("1", "the craft's nose, as an Earth-fixed unit vector", _XYZ),
    "down_axis": Variable("1", "the craft's belly, as an Earth-fixed unit vector", _XYZ),
    # Stored on request. Complex values are relative to the replica's carrier, symbols removed: the
    # direct one, delayed by the steered path and raised by `waveform_doppler_hz`. A path that is
    # longer than the replica's by a wavelength turns them by -360 degrees.
    "coherent_i": Variable("count", "peak pixel, in phase", ("look",), "f4"),
    "coherent_q": Variable("count", "peak pixel, in quadrature", ("look",), "f4"),
    "coherent_lag": Variable("1", "delay of that pixel from the prediction, in chips"),
    "coherent_start_m": Variable("m", "extra path of the replica's carrier as the epoch starts"),
    "coherent_stop_m": Variable("m", "extra path of the replica's carrier as the epoch ends"),
    "coherent_taps_i": Variable("count", "lags about that pixel, in phase", _TAPS, "f4"),
    "coherent_taps_q": Variable("count", "lags about that pixel, in quadrature", _TAPS, "f4"),
    "complex_waveform_i": Variable("count", "reflected waveform, in phase", ("look", "lag"), "f4"),
    "complex_waveform_q": Variable(
        "count", "reflected waveform, quadrature", ("look", "lag"), "f4"
    ),
}

# The group `tracking`, with its own dimensions. NaN is a time at which a signal was not held.
_HISTORY = ("track", "tick")
TRACKING = {
    "satellite": Variable(None, "transmitter, such as G05", ("track",), "str"),
    "signal": Variable(None, "signal, such as L1CA", ("track",), "str"),
    "tick_s": Variable("s", "time from the first sample", ("tick",)),
    "cn0_dbhz": Variable("1", "direct carrier to noise density, in dB-Hz", _HISTORY, "f4"),
    "doppler_hz": Variable("Hz", "direct Doppler, oscillator error included", _HISTORY, "f4"),
    "phase_lock": Variable("1", "cosine of twice the carrier phase error", _HISTORY, "f4"),
}
