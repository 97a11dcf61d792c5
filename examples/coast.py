"""From a coastal recording to a water level beside a gauge. Usage: python coast.py FOLDER"""

import math
import statistics
import sys
from datetime import datetime, timedelta
from pathlib import Path

import gnssrx

HERE = Path(__file__).parent
GAUGE_ZERO_M = 0.8  # above WGS84


def short_recording(folder: Path) -> None:
    """Raw samples, through the receiver, to heights."""
    made = gnssrx.simulate(HERE / "coast_recording.toml", output=folder / "recording")
    product = gnssrx.process(
        made["recording"],
        orbits=made["orbits"],
        position=(38.154, 119.066, 27.0),
        surface=2.5,
        atmosphere="none",
        output=folder / "recording.nc",
    )
    rows = gnssrx.heights(product, retracker="max", output=folder / "recording.csv")
    mean_m = statistics.mean(row["height_m"] for row in rows)
    print(f"{len(rows)} heights from raw samples: mean {mean_m:.1f} m, true 2.5 m")


def write_gauge(path: Path) -> Path:
    """The campaign's tide, as a gauge would log it."""
    lines = ["time_utc,level_m"]
    for seconds in range(0, 5401, 360):
        level_m = 2.5 + 1.5 * math.sin(2 * math.pi * seconds / 44_714 - math.radians(30))
        time = datetime(2022, 1, 1, 6) + timedelta(seconds=seconds)
        lines.append(f"{time.isoformat()},{level_m - GAUGE_ZERO_M:.3f}")
    path.write_text("\n".join(lines) + "\n")
    return path


def campaign(folder: Path) -> None:
    """Many heights, calibrated against the gauge and combined."""
    product = gnssrx.simulate(HERE / "coast_campaign.toml", output=folder / "campaign")["product"]
    heights, fit = folder / "heights.csv", folder / "fit.json"
    gauge = {"gauge": write_gauge(folder / "gauge.csv"), "gauge_datum": GAUGE_ZERO_M}
    gnssrx.heights(product, retracker="max", output=heights)
    (curve,) = gnssrx.calibrate(heights, **gauge, output=fit)
    print("each height: {rmse_before_m:.2f} m rms, {rmse_after_m:.2f} m corrected".format(**curve))
    series = gnssrx.level(
        heights, correction=fit, **gauge, output=folder / "level.csv", plot=folder / "level.png"
    )
    print(f"every six minutes: {series['rmse_m']:.2f} m rms from the gauge")


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else "coast")
    output.mkdir(parents=True, exist_ok=True)
    short_recording(output)
    campaign(output)
