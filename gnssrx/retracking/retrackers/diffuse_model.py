"""Diffuse waveforms for any delay and roughness: the scattering model through the response.

A table over the mean square slope is made once for all epochs whose geometry is alike.
"""

from functools import cache

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.data.product.blocks import track_numbers
from gnssrx.geometry.solvers import specular
from gnssrx.retracking.retrackers.instrument import Instrument
from gnssrx.retracking.retrackers.waveforms import Waveforms
from gnssrx.scattering import DelayResponse, Geometry
from gnssrx.scattering.response import SMALLEST_MSS
from gnssrx.scattering.waves import WaveSpectrum, katzberg_slope_variances

LOG_MSS = np.linspace(np.log(SMALLEST_MSS), np.log(0.15), 13)
_LOG_STEP = LOG_MSS[1] - LOG_MSS[0]
_BASIS = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))
_SLOPE = np.diag([1.0, 2.0, 3.0], k=1) / _LOG_STEP  # turns a cubic's terms into its derivative's
_LAGRANGE = np.array([np.linalg.matrix_power(_SLOPE, order) @ _BASIS for order in range(4)])
_ORDERS = 4  # terms of the series in anisotropy
_SHORTEST_PATH_M = 1.0
_WAVE_SPEED_M_S = 0.3  # rms, up and down: what makes a mast's signal fade
# What `DiffuseShapes` gives: the power, its slopes, and its second derivative in the anisotropy.
POWER, BY_MSS, BY_ANISOTROPY, BY_BREADTH, BEND, BY_DELAY = range(6)


class DiffuseShapes:
    """Each waveform of the table peaks at 1. Delays count from the specular point's."""

    def __init__(self, waveforms: Waveforms, instrument: Instrument, max_delay_m: float) -> None:
        geometries, response, signal = _Geometries(waveforms), instrument.response, waveforms.signal
        coherent_s = waveforms.block.coherent_s
        self.group = geometries.alike(waveforms.doppler_hz * coherent_s)
        members = (np.flatnonzero(self.group == group) for group in range(self.group.max() + 1))
        self.typical = np.array([rows[len(rows) // 2] for rows in members])  # of each group
        self._step_m, self._first_m = response.step_m, -response.reach_m
        count = int((max_delay_m + response.reach_m) / response.step_m) + 2
        surfaces = [
            DelayResponse(
                geometries[row],
                signal.carrier_hz,
                max_delay_m=count * response.step_m,
                coherent_s=coherent_s,
                doppler_hz=float(waveforms.doppler_hz[row]),
                gain=instrument.beam(row),
            )
            for row in self.typical
        ]
        grid = np.exp(LOG_MSS), response.step_m, count
        taps = np.array(
            [[each.taps(*grid, order) for order in range(_ORDERS)] for each in surfaces]
        )
        taps /= (scale := np.maximum(taps[:, :1].max(axis=-1, keepdims=True), 1e-300))
        size = 1 << (count + len(response.power)).bit_length()
        # Sharing delays between taps blurs the edge, and so does reading between the table's.
        passed = np.fft.rfft(response.power, size) / np.sinc(np.fft.rfftfreq(size)) ** 4
        table, passed = taps.astype(np.float32), passed.astype(np.complex64)
        for each in table:  # one at a time stays in the cache
            each[:] = np.fft.irfft(np.fft.rfft(each, size) * passed, size)[..., :count]
        peak = np.maximum(table[:, :1].max(axis=-1, keepdims=True), 1e-8)
        # By group, delay, mss and order, so that what one lag needs lies together.
        self._table = np.zeros((len(surfaces), count + 1, len(LOG_MSS) * _ORDERS), np.float32)
        self._table[:, 1:] = (table / peak).transpose(0, 3, 2, 1).reshape(len(surfaces), count, -1)
        mirror_power = np.array([surface.mirror_power for surface in surfaces])
        self._mirror_over_peak = mirror_power[:, None] / (scale * peak)[:, 0, :, 0]
        self._phase_per_m = 4 * np.pi * geometries.sine / signal.wavelength_m
        nodes, share = _coarse_nodes(count)
        self.scatterer_m = nodes * response.step_m
        self._scatterers = taps[:, 0] / peak[:, 0] @ share
        self._fading_hz = geometries.fading_m_s() / signal.wavelength_m

    def __call__(self, epochs: np.ndarray, delay_m: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """POWER to BY_DELAY (epoch, 6, lag), at delays (epoch, lag); zeros for an epoch of -1.

        `shape` (epoch, 3) is ln(mss), the anisotropy and the breadth. The anisotropy is the slope
        variance in the plane of incidence, less that across it, over their sum. A beam, ripples or
        an oblique wind act as a mixture of roughnesses: the breadth is half the variance of ln(mss)
        in it.
        """
        first, weights = _cubic_weights(shape[:, 0])
        position = (delay_m - (self._first_m - self._step_m)) / self._step_m
        group = np.where(epochs < 0, -1, self.group[epochs])
        return _read_table(self._table, group, first, weights, shape, position, self._step_m)

    def coherent_share(self, log_mss: float) -> np.ndarray:
        """The coherent power, over the diffuse peak, that a wind sea of this roughness keeps."""
        mss, height_rms_m = _calm_seas()
        phase_rms = self._phase_per_m * np.interp(np.exp(log_mss), mss, height_rms_m, right=np.inf)
        ratios = np.array([np.interp(log_mss, LOG_MSS, row) for row in self._mirror_over_peak])
        return np.exp(-(phase_rms**2)) * ratios[self.group]

    def scatterers(self, epochs: np.ndarray, log_mss: np.ndarray) -> np.ndarray:
        """The power from each delay of `scatterer_m`, before the response."""
        first, weights = _cubic_weights(log_mss)
        nodes = self._scatterers[self.group[epochs, None], first[:, None] + np.arange(4)]
        return np.maximum((weights[:, :1] @ nodes)[:, 0], 0.0)

    def fading_hz(self, epochs: np.ndarray, delay_m: np.ndarray) -> np.ndarray:
        """The rms Doppler spread of the ring of surface at each delay (epoch, lag)."""
        per_root_m, waves_hz = self._fading_hz[:, epochs, None]
        return np.sqrt(per_root_m**2 * delay_m + waves_hz**2)


@fast_kernel
def _read_table(
    table: np.ndarray,
    group: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    shape: np.ndarray,
    position: np.ndarray,
    step_m: float,
) -> np.ndarray:
    """Linear in delay, cubic in ln(mss) over four nodes from `first`, a series in anisotropy."""
    count, lags = position.shape
    terms = np.zeros((count, 6, lags))
    # The sixteen entries of each lag and their slopes, laid out so that loops run along the lags.
    entries = np.empty((2, 4 * _ORDERS, lags), np.float32)
    for n in range(count):
        if group[n] < 0:
            continue
        for lag in range(lags):
            place = min(position[n, lag], table.shape[1] - 1.001) if position[n, lag] > 0 else 0.0
            early = table[group[n], int(place), _ORDERS * first[n] :]
            late = table[group[n], int(place) + 1, _ORDERS * first[n] :]
            into = np.float32(place - int(place))
            for k in range(4 * _ORDERS):
                entries[1, k, lag] = late[k] - early[k]
                entries[0, k, lag] = early[k] + into * (late[k] - early[k])
        anisotropy, breadth = shape[n, 1], shape[n, 2]
        series, slope, bend = 1.0, 0.0, 0.0
        for order in range(_ORDERS):
            for node in range(4):
                mixed = weights[n, 0, node] + breadth * weights[n, 2, node]
                by_mss = weights[n, 1, node] + breadth * weights[n, 3, node]
                by_breadth, k = weights[n, 2, node], _ORDERS * node + order
                for lag in range(lags):
                    value = entries[0, k, lag]
                    terms[n, POWER, lag] += series * mixed * value
                    terms[n, BY_MSS, lag] += series * by_mss * value
                    terms[n, BY_ANISOTROPY, lag] += slope * mixed * value
                    terms[n, BY_BREADTH, lag] += series * by_breadth * value
                    terms[n, BEND, lag] += bend * mixed * value
                    terms[n, BY_DELAY, lag] += series * mixed / step_m * entries[1, k, lag]
            series, slope, bend = anisotropy * series, (order + 1) * series, (order + 1) * slope
    return terms


class _Geometries:
    """At the height that the peak suggests, so that a wrong steering does not shape the model."""

    def __init__(self, waveforms: Waveforms) -> None:
        block, rows, still = waveforms.block, waveforms.rows, np.zeros((1, 3))
        tx_m, rx_m = block["transmitter_position_m"][rows], block["receiver_position_m"][rows]
        path_m = block["extra_path_m"][rows] + waveforms.lag_m(waveforms.top)
        point = specular.from_extra_path(tx_m, rx_m, np.maximum(path_m, _SHORTEST_PATH_M))
        tx_m_s = waveforms.variable("transmitter_velocity_m_s", still)
        rx_m_s = waveforms.variable("receiver_velocity_m_s", still)
        self._states = tx_m, rx_m, point.position_m, tx_m_s, rx_m_s
        self._found = np.isfinite(point.position_m[:, 0])
        to_tx, to_rx = (_unit(end_m - point.position_m) for end_m in (tx_m, rx_m))
        up, forward = _unit(to_tx + to_rx), _unit(to_tx - to_rx)
        axes = np.stack([forward, np.cross(up, forward), up])
        self._velocity_m_s = np.nan_to_num(np.vecdot(axes, rx_m_s))
        self._range_m = np.nan_to_num(np.vecdot(rx_m - point.position_m, to_rx), nan=2 * 2**0.5)
        self.sine = np.nan_to_num(np.vecdot(up, to_rx), nan=0.5**0.5)

    def __getitem__(self, row: int) -> Geometry:
        if not self._found[row]:
            return Geometry.above(2, 45)  # any will do, as such a path gives no height
        return Geometry.from_specular_point(*(state[row] for state in self._states))

    def alike(self, doppler_cycles: np.ndarray) -> np.ndarray:
        """One number for all the epochs that can share a table."""
        pace_m_s = max(0.02 * np.abs(self._velocity_m_s).max(), 2.0)
        steps = self.sine / 0.01, np.log(self._range_m) / 0.04, doppler_cycles / 0.02
        every = np.vstack([steps, self._velocity_m_s / pace_m_s])
        return track_numbers(*np.round(every - every[:, :1]))

    def fading_m_s(self) -> np.ndarray:
        """The rms rate of the paths: for each root metre of a ring's delay, and from the waves."""
        along_m_s, across_m_s, _ = self._velocity_m_s
        speed_m_s = np.hypot(along_m_s * self.sine, across_m_s)
        return np.array([speed_m_s / np.sqrt(self._range_m), 2 * self.sine * _WAVE_SPEED_M_S])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


@cache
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


@fast_kernel
def _cubic_weights(log_mss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of four nodes for each value, and their weights (n, derivative 0 to 3, node)."""
    first, weights = np.empty(len(log_mss), np.int64), np.empty((len(log_mss), 4, 4))
    for n in range(len(log_mss)):
        position = (log_mss[n] - LOG_MSS[0]) / _LOG_STEP
        first[n] = int(min(position, len(LOG_MSS) - 3)) - 1 if position > 1 else 0
        x = position - first[n]
        for order in range(4):
            for node in range(4):
                a, b, c, d = _LAGRANGE[order, :, node]
                weights[n, order, node] = a + x * (b + x * (c + x * d))
    return first, weights
