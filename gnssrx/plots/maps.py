"""One sample of a product, as a delay-Doppler map or as a waveform."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from gnssrx.plots.style import COLOURS

if TYPE_CHECKING:
    import xarray as xr

POWER_LABEL = "Power over the floor"
_LEAST_TOP = 0.3  # so that a map of noise looks flat, not full


def draw_ddm(axes: Axes, sample: "xr.Dataset", floor: float) -> Any:
    """Power over `floor`, less 1, with a cross on the prediction. Returns the image."""
    power = sample["ddm"].values / floor - 1
    delay, doppler_khz = sample["delay"].values, sample["doppler"].values / 1e3
    top = max(np.nanmax(power, initial=0), _LEAST_TOP)
    extent = (*_edges(delay, 0.25), *_edges(doppler_khz, 0.5))
    image = axes.imshow(
        power.T, "magma", origin="lower", aspect="auto", extent=extent, clim=(0, top)
    )
    image.set_interpolation("nearest")
    predicted = [
        -float(sample.get(name, 0)) for name in ("window_delay_chips", "window_doppler_hz")
    ]
    cross: dict[str, Any] = {"color": "white", "lw": 0.5, "alpha": 0.45, "ls": (0, (4, 3))}
    axes.axvline(predicted[0], **cross)
    axes.axhline(predicted[1] / 1e3, **cross)
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="Delay (chips)", ylabel="Doppler (kHz)")
    return image


def draw_waveform(
    axes: Axes, sample: "xr.Dataset", floor: float, around_chips: tuple[float, float] | None
) -> None:
    """The reflected power and, scaled and moved onto its peak, the shape of the direct one."""
    if "waveform" in sample:
        lag, power = sample["lag"].values, sample["waveform"].values / floor - 1
    else:
        ddm = np.nan_to_num(sample["ddm"].values)
        lag, power = sample["delay"].values, ddm[:, ddm.max(axis=0).argmax()] / floor - 1
    marker = "." if lag.size <= 32 else ""
    axes.plot(lag, power, color=COLOURS[0], marker=marker, label="reflected")
    if around_chips is not None:
        top = np.nan_to_num(power).argmax()
        if "direct_waveform" in sample:
            direct = sample["direct_waveform"].values
            direct = direct - float(sample.get("direct_noise_power", direct.min()))
            moved = sample["direct_lag"].values + lag[top], direct * power[top] / direct.max()
            axes.plot(*moved, color="0.25", lw=0.8, ls=(0, (3, 2)), label="direct")
        if lag.size > 1:
            axes.set_xlim(np.clip(lag[top] + np.array(around_chips), lag[0], lag[-1]))
    axes.axhline(0, color="0.85", lw=0.6, zorder=0)
    axes.set(xlabel="Delay (chips)", ylabel=POWER_LABEL)


def _edges(centres: np.ndarray, usual_step: float) -> tuple[float, float]:
    step = centres[1] - centres[0] if centres.size > 1 else usual_step
    return centres[0] - step / 2, centres[-1] + step / 2
