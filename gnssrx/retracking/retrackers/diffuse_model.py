"""Diffuse waveforms for any delay and roughness: the scattering model through the response.

A table over the mean square slope is made once for all epochs whose geometry is alike.
"""

from functools import cache

import numpy as np

from gnssrx.data.product.blocks import track_numbers
from gnssrx.geometry.solvers import specular
from gnssrx.retracking.retrackers.instrument import lower_beam_of
from gnssrx.retracking.retrackers.response import Response
from gnssrx.retracking.retrackers.waveforms import Waveforms
from gnssrx.scattering import DelayResponse, Geometry
from gnssrx.scattering.response import SMALLEST_MSS
from gnssrx.scattering.waves import WaveSpectrum, katzberg_slope_variances

LOG_MSS = np.linspace(np.log(SMALLEST_MSS), np.log(0.15), 13)
_LOG_STEP = LOG_MSS[1] - LOG_MSS[0]
_BASIS = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))
_SLOPE = np.diag([1.0, 2.0, 3.0], k=1) / _LOG_STEP  # turns a cubic's terms into its derivative's
_LAGRANGE = np.array([np.linalg.matrix_power(_SLOPE, order) @ _BASIS for order in range(4)])
_ORDERS = np.arange(4)  # of the series in anisotropy
_SHORTEST_PATH_M = 1.0
_WAVE_SPEED_M_S = 0.3  # rms, up and down: what makes a mast's signal fade


class DiffuseShapes:
    """Each waveform of the table peaks at 1. Delays count from the specular point's."""

    def __init__(self, waveforms: Waveforms, response: Response, max_delay_m: float) -> None:
        geometries = _geometries(waveforms)
        coherent_s, signal = waveforms.block.coherent_s, waveforms.signal
        self._group = _alike(geometries, waveforms.doppler_hz * coherent_s)
        self._step_m, self._first_m = response.step_m, -response.reach_m
        count = int((max_delay_m + response.reach_m) / response.step_m) + 2
        taps, mirror_power = [], []
        for group in range(self._group.max() + 1):
            members = np.flatnonzero(self._group == group)
            row = members[len(members) // 2]
            surface = DelayResponse(
                geometries[row],
                signal.carrier_hz,
                max_delay_m=count * response.step_m,
                coherent_s=coherent_s,
                doppler_hz=float(waveforms.doppler_hz[row]),
                gain=lower_beam_of(waveforms, row),
            )
            grid = np.exp(LOG_MSS), response.step_m, count
            taps.append([surface.taps(*grid, order) for order in _ORDERS.tolist()])
            mirror_power.append(surface.mirror_power)
        size = 1 << (count + len(response.power)).bit_length()
        spectrum = np.fft.rfft(taps, size) * np.fft.rfft(response.power, size)
        # Sharing delays between taps blurs the edge, and so does reading between the table's.
        spectrum /= np.sinc(np.fft.rfftfreq(size)) ** 4
        table = np.fft.irfft(spectrum, size)[..., :count]
        peak = np.maximum(table[:, :1].max(axis=-1, keepdims=True), np.finfo(float).tiny)
        self._table = np.pad(table / peak, ((0, 0), (0, 0), (0, 0), (1, 0)))
        self._mirror_over_peak = np.array(mirror_power)[:, None] / peak[:, 0, :, 0]
        sine = np.array([geometry.sin_elevation for geometry in geometries])
        self._phase_per_m = 4 * np.pi * sine / signal.wavelength_m
        nodes, share = _coarse_nodes(count)
        self.scatterer_m = nodes * response.step_m
        self._scatterers = (taps / peak)[:, 0] @ share
        self._fading = np.array([_fading(g, signal.wavelength_m) for g in geometries])

    def __call__(
        self, delay_m: np.ndarray, log_mss: np.ndarray, anisotropy: np.ndarray, breadth: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Power at delays (epoch, lag), its slopes against the four arguments, and its second
        derivative against the anisotropy.

        `anisotropy` is the slope variance in the plane of incidence, less that across it, over
        their sum. A beam, ripples or an oblique wind act as a mixture of roughnesses: `breadth` is
        half the variance of ln(mss) in it.
        """
        nodes, weights = _cubic_weights(log_mss)
        value, by_mss, bend, jerk = weights.swapaxes(0, 1)
        mixed, breadth = value + breadth[:, None] * bend, breadth[:, None]
        series = anisotropy[:, None] ** _ORDERS
        by_anisotropy = _ORDERS * np.roll(series, 1, axis=1)
        twice_by_anisotropy = _ORDERS * np.roll(by_anisotropy, 1, axis=1)
        of_orders = np.stack([series, series, by_anisotropy, series, twice_by_anisotropy], axis=1)
        of_nodes = np.stack([mixed, by_mss + breadth * jerk, mixed, bend, mixed], axis=1)
        weights = (of_orders[..., None] * of_nodes[:, :, None]).reshape(len(nodes), 5, -1)
        length = self._table.shape[-1]
        position = np.clip((delay_m - self._first_m) / self._step_m + 1, 0, length - 1.001)
        below = position.astype(int)
        tables = len(_ORDERS) * self._group[:, None] + _ORDERS
        rows = (len(LOG_MSS) * tables[..., None] + nodes[:, None]).reshape(len(nodes), -1)
        cell = rows[..., None] * length + below[:, None]
        early = self._table.take(cell)
        rise = self._table.take(cell + 1) - early
        power, *slopes = (weights @ (early + rise * (position - below)[:, None])).swapaxes(0, 1)
        return power, (weights[:, :1] @ rise)[:, 0] / self._step_m, *slopes

    def coherent_share(self, log_mss: float) -> np.ndarray:
        """The mirror part, over the diffuse peak, that a wind sea of this roughness would keep."""
        mss, height_rms_m = _calm_seas()
        phase_rms = self._phase_per_m * np.interp(np.exp(log_mss), mss, height_rms_m, right=np.inf)
        ratios = np.array([np.interp(log_mss, LOG_MSS, row) for row in self._mirror_over_peak])
        return np.exp(-(phase_rms**2)) * ratios[self._group]

    def scatterers(self, log_mss: np.ndarray) -> np.ndarray:
        """The power from each delay of `scatterer_m`, before the response."""
        nodes, weights = _cubic_weights(log_mss)
        return np.maximum((weights @ self._scatterers[self._group[:, None], nodes])[:, 0], 0.0)

    def fading_hz(self, delay_m: np.ndarray) -> np.ndarray:
        """The rms Doppler spread of the ring of surface at each delay (epoch, lag)."""
        per_root_m, waves_hz = self._fading.T[..., None]
        return np.hypot(per_root_m * np.sqrt(delay_m), waves_hz)


def _geometries(waveforms: Waveforms) -> list[Geometry]:
    """At the height that the peak suggests, so that a wrong steering does not shape the model."""
    block, rows = waveforms.block, waveforms.rows
    tx_m, rx_m = block["transmitter_position_m"][rows], block["receiver_position_m"][rows]
    path_m = block["extra_path_m"][rows] + waveforms.lag_m(waveforms.top)
    point_m = specular.from_extra_path(tx_m, rx_m, np.maximum(path_m, _SHORTEST_PATH_M)).position_m
    still = np.zeros((1, 3))
    tx_m_s = block.get("transmitter_velocity_m_s", still)[rows]
    rx_m_s = block.get("receiver_velocity_m_s", still)[rows]
    return [
        Geometry.from_specular_point(*state) if np.isfinite(state[2][0]) else Geometry.above(2, 45)
        for state in zip(tx_m, rx_m, point_m, tx_m_s, rx_m_s, strict=True)
    ]


def _alike(geometries: list[Geometry], doppler_cycles: np.ndarray) -> np.ndarray:
    sine = np.array([geometry.sin_elevation for geometry in geometries])
    range_m = np.array([geometry.receiver_range_m for geometry in geometries])
    velocity = np.array([geometry.receiver_velocity_m_s for geometry in geometries])
    pace = max(0.02 * np.abs(velocity).max(), 2.0)
    steps = (sine / 0.005, np.log(range_m) / 0.02, doppler_cycles / 0.02, *(velocity.T / pace))
    return track_numbers(*(np.round(step - step[0]) for step in steps))


def _fading(geometry: Geometry, wavelength_m: float) -> tuple[float, float]:
    along_m_s, across_m_s, _ = geometry.receiver_velocity_m_s
    speed_m_s = np.hypot(along_m_s * geometry.sin_elevation, across_m_s)
    waves_m_s = 2 * geometry.sin_elevation * _WAVE_SPEED_M_S
    return speed_m_s / np.sqrt(geometry.receiver_range_m) / wavelength_m, waves_m_s / wavelength_m


def _coarse_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Taps that thin out with delay, and the matrix that shares every tap among them."""
    nodes = [0]
    while nodes[-1] < count - 1:
        nodes.append(nodes[-1] + int(np.clip(nodes[-1] // 3, 1, 16)))
    position = np.interp(np.arange(count), nodes, np.arange(len(nodes)))
    return np.array(nodes), np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0)


@cache
def _calm_seas() -> tuple[list[float], list[float]]:
    """The mean square slope and rms height of developed seas, in winds up to 6 m/s."""
    winds_m_s = np.arange(0.5, 6.1, 0.5).tolist()
    mss = [sum(katzberg_slope_variances(wind)) for wind in winds_m_s]
    return mss, [WaveSpectrum(wind).height_rms_m() for wind in winds_m_s]


def _cubic_weights(log_mss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Four nodes for each value, and their weights (n, derivative 0 to 3, node) in a cubic."""
    position = (log_mss - LOG_MSS[0]) / _LOG_STEP
    first = np.clip(np.floor(position) - 1, 0, len(LOG_MSS) - 4).astype(int)
    powers = (position - first)[:, None] ** np.arange(4)
    return first[:, None] + np.arange(4), (powers @ _LAGRANGE).swapaxes(0, 1)
