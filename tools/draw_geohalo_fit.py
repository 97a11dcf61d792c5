"""Fit the waveform model to a real reflection, and draw both.

    python tools/draw_geohalo_fit.py GEOHALO_sample.WAVINTGEO.nc docs/images/geohalo-fit.png

The file is the sample of IEEC's wavpy library: the GOLD-RTR receiver, 3.5 km above the Adriatic.
"""

import sys

import numpy as np

from gnssrx.data.product.blocks import blocks
from gnssrx.data.product.netcdf import open_product
from gnssrx.plots.style import COLOURS, page
from gnssrx.retracking.detection.search import detect_block
from gnssrx.retracking.retrackers.classification import classify
from gnssrx.retracking.retrackers.methods import RETRACKERS
from gnssrx.retracking.retrackers.waveforms import gather


def fit(product):
    """The fitted return, and its rms misfit on the leading edge as a share of the peak."""
    (block,) = blocks(product)
    (waveforms,) = gather(block, detect_block(block))
    returns = classify(waveforms)
    share = (waveforms.power[0] - waveforms.floor) / waveforms.excess
    edge = (share > 0.02) & (np.arange(len(share)) <= waveforms.top)
    misfit = (waveforms.power - returns.model())[0, edge] / waveforms.excess
    return returns, float(np.sqrt(np.mean(misfit**2)))


def draw(product, path):
    returns, rms = fit(product)
    waveforms = returns.waveforms
    lag_m = waveforms.lag_m(np.indices(waveforms.power.shape)[1])[0] - returns.delay_m
    measured, model = (
        (power[0] - waveforms.floor) / waveforms.excess
        for power in (waveforms.power, returns.model())
    )
    with page(path, "The waveform model on a real sea (GEOHALO, GPS L1 C/A)", (7, 4.6)) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        top.plot(lag_m, returns.response(lag_m), color=COLOURS[-1], label="direct signal")
        top.plot(lag_m, measured, "o", label="reflection, measured")
        top.plot(lag_m, model, label=f"model: {100 * rms:.1f} % rms on the leading edge")
        for step, name in enumerate(["half", "der", "fit", "max"]):
            at_m = (RETRACKERS[name](returns, 0.7).lag_m - returns.delay_m)[0]
            top.axvline(at_m, color="k", linewidth=0.5, linestyle=":")
            top.text(at_m, 0.1 * step, name, ha="center", backgroundcolor="w", size=8)
        top.set(ylabel="Power above the floor / peak")
        top.legend()
        bottom.plot(lag_m, 100 * (measured - model), ".-")
        bottom.axhline(0, color="k", linewidth=0.5)
        bottom.set(xlabel="Path from the fitted specular point (m)", ylabel="Misfit (%)")


if __name__ == "__main__":
    with open_product(sys.argv[1]) as opened:
        draw(opened, sys.argv[2])
