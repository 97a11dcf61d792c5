"""From an orbiting receiver's raw IF file to heights. Usage: python orbit.py FOLDER"""

import sys
from pathlib import Path

import gnssrx

TRUE_M = {"G12": 4900.0, "G07": 4700.0, "G02": 4500.0}  # as in orbit.toml


def main(folder: Path) -> None:
    made = gnssrx.simulate(Path(__file__).with_name("orbit.toml"), output=folder)
    product = gnssrx.process(
        made["recording"],
        orbits=made["orbits"],
        trajectory=made["trajectory"],
        output=folder / "orbit.nc",
    )
    gnssrx.plot(product, output=folder / "orbit.png")
    for row in gnssrx.heights(product, output=folder / "heights.csv"):
        line = "{satellite} by {retracker}: {height_m:.1f} ± {height_sigma_m:.1f} m".format(**row)
        print(f"{line}, true {TRUE_M[row['satellite']]:.0f} m")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "orbit"))
