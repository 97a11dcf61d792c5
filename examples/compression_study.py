"""How small a window can each predictor afford? A simulated minute from orbit over the Sahara.

python examples/compression_study.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import gnssrx

SCENE = """
duration_s = 60
satellites = 4

[receiver]
kind = "orbit"
position = [22.0, 3.0, 635e3]

[[reflections]]
surface = "terrain"
cn0_dbhz = 40

[product]
predictor = "{predictor}"
surface = "{surface}"
"""
# The predictor, the surface that it knows, and where the window is centred.
CASES = {
    "Quasi-spherical": ("quasi-spherical", "ellipsoid", "prediction"),
    "TARPP, 50 km DEM": ("tarpp", "terrain@50km", "prediction"),
    "Quasi-spherical, window on the peak": ("quasi-spherical", "ellipsoid", "peak"),
}
WINDOWS = ("1x1", "4x4", "8x8", "17x11", "20x20", "64x20")


def study(folder: Path, predictor: str, surface: str, centre: str) -> list[dict]:
    scene = folder / f"{predictor}.toml"
    scene.write_text(SCENE.format(predictor=predictor, surface=surface))
    product = gnssrx.simulate(scene, output=folder / predictor)["product"]
    return [
        gnssrx.compress(product, window=window, centre=centre, bits=8, heights=False)
        for window in WINDOWS
    ]


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Data rate (bit/s)", ylabel="Power kept (%)")
    for name, case in CASES.items():
        reports = study(folder, *case)
        rates = [report["bits_per_second"] for report in reports]
        axes.plot(rates, [100 * r["power_kept_fraction"] for r in reports], "o-", label=name)
        print(name, *(f"{r['window']} {r['peak_kept_fraction']:.0%}" for r in reports), sep="  ")
    windows = axes.secondary_xaxis("top")
    windows.set_xticks(rates, WINDOWS)
    windows.set_xticks([], minor=True)
    axes.set_title("Window, at 8 bits a pixel (simulated)", size="medium")
    axes.legend(frameon=False, fontsize="small", loc="center")
    figure.savefig(folder / "compression-study.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "compression-study"))
