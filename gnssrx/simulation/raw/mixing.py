"""The simulator's hot loops: resampling a waveform onto a carrier, and a fading filter."""

import numpy as np

from gnssrx.compute.jit import fast_kernel

_SEGMENT = 256  # samples over which rates and gains are held
_PARABOLA = np.array([[1.0, 0, 0], [-3, 4, -1], [2, -4, 2]])  # values at 0, 1/2, 1 to coefficients


def add_carrier(
    out: np.ndarray, plane: np.ndarray, entry: np.ndarray, cycles: np.ndarray, gain: np.ndarray
) -> None:
    """Add `gain * plane(entry) * exp(2πi cycles)` to `out`, interpolating `plane` linearly.

    `out` has a row for I and, if complex, one for Q. The last three arguments each hold their
    values at the start, middle and end of `out`, and follow a parabola between them.
    """
    count = out.shape[1]
    parabola = _PARABOLA / np.array([[1], [count], [count**2]])
    phase = parabola @ (cycles - np.floor(cycles[0]))
    rotor = np.exp(2j * np.pi * (phase[1] + phase[2] * count) * np.arange(_SEGMENT))
    rotor = np.array([rotor.real, rotor.imag], np.float32)
    _add_carrier(
        out[0], out[-1], len(out) == 2, plane, parabola @ entry, phase, parabola @ gain, rotor
    )


@fast_kernel
def _add_carrier(
    in_phase: np.ndarray,
    quadrature: np.ndarray,
    is_complex: bool,
    plane: np.ndarray,
    entry: np.ndarray,
    phase: np.ndarray,
    gain: np.ndarray,
    rotor: np.ndarray,
) -> None:
    values = np.empty(_SEGMENT, np.float32)
    cosine, sine = rotor[0], rotor[1]
    for n in range(0, in_phase.size, _SEGMENT):
        size = min(_SEGMENT, in_phase.size - n)
        position = entry[0] + n * (entry[1] + n * entry[2])
        near = plane[int(position) :]
        fraction = np.float32(position - int(position))
        step = np.float32(entry[1] + 2 * n * entry[2])
        for j in range(size):
            at = fraction + np.float32(j) * step
            below = np.uint32(at)
            low = near[below]
            values[j] = low + (at - np.float32(below)) * (near[below + np.uint32(1)] - low)
        angle = 2 * np.pi * ((phase[0] + n * (phase[1] + n * phase[2])) % 1.0)
        phasor = (gain[0] + n * (gain[1] + n * gain[2])) * complex(np.cos(angle), np.sin(angle))
        real, imag = np.float32(phasor.real), np.float32(phasor.imag)
        row = in_phase[n : n + size]
        for j in range(size):
            row[j] += values[j] * (real * cosine[j] - imag * sine[j])
        if is_complex:
            row = quadrature[n : n + size]
            for j in range(size):
                row[j] += values[j] * (real * sine[j] + imag * cosine[j])


@fast_kernel
def add_echoes(
    out: np.ndarray, plane: np.ndarray, taps: np.ndarray, gains: np.ndarray, hold: int, skip: int
) -> None:
    """Add `Σ gains[(m + skip) // hold, k] * plane[m + taps[k]]` to I and Q of `out[:, m]`.

    The taps come in fours, so that each sum is loaded and stored once for four products.
    """
    count = out.shape[1]
    for update in range(gains.shape[0]):
        begin, end = max(update * hold - skip, 0), min((update + 1) * hold - skip, count)
        in_phase, quadrature, row = out[0, begin:end], out[1, begin:end], gains[update]
        for k in range(0, taps.size, 4):
            a, b, c, d = row[k], row[k + 1], row[k + 2], row[k + 3]
            w, x = plane[begin + taps[k] :], plane[begin + taps[k + 1] :]
            y, z = plane[begin + taps[k + 2] :], plane[begin + taps[k + 3] :]
            for m in range(end - begin):
                real = a.real * w[m] + b.real * x[m] + c.real * y[m] + d.real * z[m]
                imag = a.imag * w[m] + b.imag * x[m] + c.imag * y[m] + d.imag * z[m]
                in_phase[m] += real
                quadrature[m] += imag
