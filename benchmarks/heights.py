"""`heights` on 10,000 diffuse waveforms.

`python -m benchmarks.heights` prints instead the bias and scatter of `auto` over winds and
elevations, on self-simulated waveforms.
"""

import itertools
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, run_gnssrx
from benchmarks.release import against_release
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.scattering import Sea
from tests.retracking.products import AIRCRAFT, ORBIT, Case, column

_TRACKS, _EPOCHS = 8, 1250
_DRAWN = 50  # epochs of noise, which then repeat
_TRACK_EPOCHS = 60
_PLATFORMS = {"orbit": ORBIT, "aircraft": AIRCRAFT}
_ELEVATIONS_DEG, _WINDS_M_S = (25, 40, 55, 70, 85), (3, 4, 5, 7, 10, 15, 20)
_SWELLS_M = 0, 1  # significant height


def _write(path, epochs):
    """Eight interleaved tracks from orbit, whose elevations change as fast as real ones."""
    cases = [Case(**ORBIT, sea=Sea(wind_m_s=5 + 2 * k)) for k in range(_TRACKS)]
    drawn = [case.product(_DRAWN, seed, ddms=2) for seed, case in enumerate(cases)]
    axes = {name: values.values for name, values in drawn[0].coords.items()}
    samples = [{name: each[name].values for name in each.data_vars} for each in drawn]
    with ProductWriter(path, axes, drawn[0].attrs) as writer:
        for epoch, track in itertools.product(range(epochs), range(_TRACKS)):
            now = cases[track].but(elevation_deg=40 + abs(0.06 * epoch + 5 * track - 40) / 2)
            moved = {
                "satellite": f"G{track + 1:02d}",
                "gps_seconds": 302_400.5 + epoch,
                "transmitter_position_m": now.scene.tx_m,
                "receiver_position_m": now.scene.rx_m,
                "receiver_velocity_m_s": now.velocity_m_s,
                "extra_path_m": now.steered.extra_path_m,
            }
            sample = {name: values[epoch % _DRAWN] for name, values in samples[track].items()}
            writer.append({name: [value] for name, value in (sample | moved).items()})


def run():
    results = []
    with tempfile.TemporaryDirectory() as folder:
        product, output = Path(folder) / "sea.nc", Path(folder) / "sea.csv"
        for epochs in _EPOCHS // 10, _EPOCHS:
            _write(product, epochs)
            if not results:
                run_gnssrx("heights", product, "-o", output)  # compiles
            seconds, peak_mb = run_gnssrx("heights", product, "-o", output)
            rows = len(output.read_text().splitlines()) - 1
            name = f"heights, {epochs * _TRACKS:,} diffuse waveforms, whole command"
            results.append(Result(name, seconds, epochs, "real time", peak_mb, f"{rows} rows"))
    return results


def _timed(product):
    """Wall seconds of the whole call, once the kernels are loaded."""
    import time

    import xarray as xr

    import gnssrx

    with xr.open_dataset(product, engine="h5netcdf") as opened:
        opened.isel(sample=slice(64)).to_netcdf(f"{product}.few.nc", engine="h5netcdf")
    gnssrx.heights(f"{product}.few.nc")
    start = time.perf_counter()
    gnssrx.heights(product, output=f"{product}.csv")
    return time.perf_counter() - start


def ratios():
    with tempfile.TemporaryDirectory() as folder:
        _write(product := Path(folder) / "sea.nc", _EPOCHS)
        name = f"heights, {_EPOCHS * _TRACKS:,} diffuse waveforms, start-up apart"
        return [against_release(name, _timed, product)]


def _errors_m(product):
    rows = retrieve(product)
    error_m = column(rows, "height_m") - Case.height_m
    return error_m, column(rows, "height_sigma_m"), column(rows, "bias_sigma_m")


def _worst_bias_m(case, wind_m_s, swell_m):
    """Of one epoch alone and of a track; the wind along the plane of incidence, oblique, across."""
    height_rms_m = math.hypot(Sea(wind_m_s=wind_m_s).spectrum.height_rms_m(), swell_m / 4)
    sea = Sea(wind_m_s=wind_m_s, height_rms_m=height_rms_m)
    seas = (replace(sea, wind_direction_deg=way) for way in (70, 115, 160))
    products = [case.but(sea=sea).product(_TRACK_EPOCHS) for sea in seas]
    alone = np.array([_errors_m(each.isel(sample=[0])) for each in products])[..., 0]
    along = np.array([_errors_m(each) for each in products])[..., 0]
    in_sigmas = np.abs(np.r_[alone[:, 0] / alone[:, 2], along[:, 0] / along[:, 2]]).max()
    return max(alone[:, 0], key=abs), max(along[:, 0], key=abs), in_sigmas


def accuracy():
    grid = list(itertools.product(_PLATFORMS, _ELEVATIONS_DEG))
    print(f"Worst noise-free bias (m), one epoch / a track (in bias sigmas); winds {_WINDS_M_S}")
    for swell_m, (name, elevation_deg) in itertools.product(_SWELLS_M, grid):
        case = Case(**_PLATFORMS[name], elevation_deg=elevation_deg, steered_m=47)
        biases_m = (_worst_bias_m(case, wind, swell_m) for wind in _WINDS_M_S)
        cells = ("{:6.2f} /{:5.2f} ({:3.1f})".format(*three) for three in biases_m)
        print(f"swell {swell_m} m, {name:9} {elevation_deg}°", *cells, flush=True)
    print("With noise (m):         mean  scatter    sigma    bound  scatter / bound")
    for (name, elevation_deg), wind_m_s in itertools.product(grid, _WINDS_M_S[::3]):
        if elevation_deg in _ELEVATIONS_DEG[::2]:
            sea = Sea(wind_m_s=wind_m_s)
            case = Case(**_PLATFORMS[name], elevation_deg=elevation_deg, steered_m=47, sea=sea)
            error_m, sigma_m, _ = _errors_m(case.product(256, elevation_deg + wind_m_s, ddms=4))
            scatter_m, bound_m = error_m.std(), case.cramer_rao_m()
            figures = error_m.mean(), scatter_m, sigma_m.mean(), bound_m, scatter_m / bound_m
            cells = (f"{value:8.2f}" for value in figures)
            print(f"{name:9} {elevation_deg}° {wind_m_s:2} m/s", *cells, flush=True)


if __name__ == "__main__":
    accuracy()
