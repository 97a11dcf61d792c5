"""`gnssrx simulate`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console


def command(
    scene: Annotated[Path, typer.Argument(metavar="SCENE.toml", help="What to simulate.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Made if absent.")],
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="N", help="In place of the scene's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON value.")] = False,
) -> None:
    """Simulate a raw IF recording, or a product, with its truth."""
    written = gnssrx.simulate(scene, output=output, seed=seed)
    if as_json:
        console.print_json(written)
        return
    for name, path in written.items():
        if isinstance(path, Path):
            print(f"{name:11}{path}")
    if "product" in written:
        words = ["heights", written["product"], "-o", output / "heights.csv"]
    else:
        words = ["process", written["recording"], *_flags(written["options"])]
        words += ["-o", output / "product.nc"]
    print(f"\nNext: gnssrx {shlex.join(map(str, words))}")


def _flags(options: dict[str, Any]) -> list[Any]:
    words = []
    for name, value in options.items():
        flag = "--if" if name == "if_hz" else f"--{name.replace('_', '-')}"
        for one in value if isinstance(value, list) else [value]:
            words += [flag, one]
    return words
