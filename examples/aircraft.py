"""One airborne recording through both techniques. Usage: python aircraft.py FOLDER"""

import sys
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

import gnssrx

HERE = Path(__file__).parent
TECHNIQUES = ("clean", "interferometric")


def process(folder: Path) -> None:
    made = gnssrx.simulate(HERE / "aircraft.toml", output=folder / "recording")
    for technique in TECHNIQUES:
        product = gnssrx.process(
            made["recording"],
            orbits=made["orbits"],
            trajectory=made["trajectory"],
            atmosphere="none",
            technique=technique,
            notch="auto",
            incoherent=0.2,
            max_doppler=5000,
            output=folder / f"{technique}.nc",
        )
        for row in gnssrx.heights(product, output=folder / f"{technique}.csv"):
            print(f"{technique:16}" + "{satellite}{height_m:6.1f} m{snr_db:6.1f} dB".format(**row))


def draw(folder: Path) -> None:
    figure = Figure(figsize=(5.5, 2.8), layout="constrained")
    axes = figure.subplots()
    for technique in TECHNIQUES:
        with xr.open_dataset(folder / f"{technique}.nc") as product:
            sample = product.isel(sample=0)
            power = sample["waveform"] - sample["noise_power"]
            axes.plot(sample["lag"] * sample["chip_length_m"], power / power.max(), label=technique)
    axes.set(xlim=(-320, 320), xlabel="Path from the prediction (m)", ylabel="Power over its peak")
    axes.set_title(f"{sample['satellite'].item()} over calm water (self-simulated)", loc="left")
    axes.legend(frameon=False)
    figure.savefig(folder / "aircraft.png", dpi=110)


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else "aircraft")
    output.mkdir(parents=True, exist_ok=True)
    process(output)
    draw(output)
