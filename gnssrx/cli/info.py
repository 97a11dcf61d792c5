"""`gnssrx info`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.recording import LayoutOptions

_TABLES = {
    "channels": {
        **{"channel": "d", "name": "", "role": "", "samples": ""},
        **{"sample_rate_hz": ".10g", "carrier_hz": ".10g", "if_hz": ".10g", "signals": ""},
    },
    "tracks": {
        **{"satellite": "", "signal": "", "channel": "d", "samples": "d"},
        **{"elevation_deg": ".1f", "snr_db": ".1f"},
    },
    "probe": {"options": "", "best_cn0_dbhz": ".1f", "satellites": ""},
}
_NOT_AS_LINES = (*_TABLES, "missing", "options", "details", "variables", "if_hz", "sample_rate_hz")


@with_options(LayoutOptions)
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a product.")],
    probe: Annotated[
        bool, typer.Option("--probe", help="Find the layout from the GPS signals in the file.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT.png", help="Draw spectra and histograms."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Say what a recording or product holds, and what is still missing to process it."""
    summary = gnssrx.info(file, probe=probe, output=output, **options)
    if as_json:
        console.print_json(summary)
    else:
        _print_facts(summary)
        _print_advice(summary)
    if output is not None:
        console.say(f"wrote {output}")
    elif probe and not as_json:
        console.say("add -o OUT.png to draw each channel's spectrum and histogram")


def _print_facts(summary: dict[str, Any]) -> None:
    facts = {name: value for name, value in summary.items() if name not in _NOT_AS_LINES}
    facts["other_files"] = _some([Path(path).name for path in summary.get("other_files", ())])
    facts["gaps_s"] = _some([f"{a:.6g}-{b:.6g}" for a, b in summary.get("gaps_s", ())])
    facts |= summary.get("details", {})
    width = max(map(len, facts))
    for name, value in facts.items():
        if value not in (None, []):
            print(f"{name:{width}}  {_text(value)}")
    for name, formats in _TABLES.items():
        if rows := summary.get(name):
            print()
            shown = {column: form for column, form in formats.items() if column in rows[0]}
            cells = [
                {c: row[c] if form else _text(row[c]) for c, form in shown.items()} for row in rows
            ]
            console.print_table(cells, shown)


def _some(items: list[str]) -> list[str]:
    return items if len(items) <= 8 else [*items[:6], "...", items[-1]]


def _print_advice(summary: dict[str, Any]) -> None:
    if "probe" in summary:
        print(f"\nRead it with: {summary['options'] or 'no options; the file states its layout'}")
        for note in summary["probe"][0]["notes"]:
            print(f"Note: {note}")
    if summary["missing"]:
        print("\nTo process it, add:")
        width = max(map(len, summary["missing"]))
        for option, why in summary["missing"].items():
            print(f"  {option:{width}}  {why}")
        if summary["format"] is None:
            print("`gnssrx info --probe` can find these.")
    elif summary["kind"] == "recording":
        print("\nNothing is missing to process it.")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return " ".join(map(_text, value)) or "-"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return "".join(c if c.isprintable() else " " for c in text) or "(none)"
