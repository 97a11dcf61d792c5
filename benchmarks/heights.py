"""`heights` on 10,000 diffuse waveforms.

`python -m benchmarks.heights` prints instead the bias and scatter of `auto` over winds and
elevations, on self-simulated waveforms.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, run_gnssrx
from gnssrx.data.product import ProductWriter
from gnssrx.retracking.heights import retrieve
from gnssrx.scattering import Sea
from tests.retracking.products import AIRCRAFT, ORBIT, Case, column

_TRACKS, _EPOCHS = 8, 1250
_DRAWN = 50  # epochs of noise, which then repeat
_TRACK_EPOCHS = 60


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


def _errors_m(case, seed=None, epochs=_TRACK_EPOCHS):
    rows = retrieve(case.product(epochs, seed, ddms=4))
    return column(rows, "height_m") - case.height_m, column(rows, "height_sigma_m")


def accuracy():
    print("platform  elevation  worst bias (m) at 3, 5, 10, 20 m/s   scatter  sigma  bound")
    for name, platform in ("orbit", ORBIT), ("aircraft", AIRCRAFT):
        for elevation_deg in 25, 40, 55, 85:
            case = Case(**platform, elevation_deg=elevation_deg, steered_m=47)
            worst_m = []
            for wind_m_s in 3, 5, 10, 20:
                # Along the plane of incidence, and across it.
                seas = (Sea(wind_m_s=wind_m_s, wind_direction_deg=way) for way in (70, 160))
                worst_m.append(max((_errors_m(case.but(sea=sea))[0][0] for sea in seas), key=abs))
            case = case.but(sea=Sea(wind_m_s=10))
            error_m, sigma_m = _errors_m(case, seed=elevation_deg, epochs=256)
            figures = *worst_m, np.std(error_m), sigma_m.mean(), case.cramer_rao_m()
            print(f"{name:9} {elevation_deg:9}", *(f"{value:8.2f}" for value in figures))


if __name__ == "__main__":
    accuracy()
