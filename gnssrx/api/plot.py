"""`gnssrx.plot`: a page of figures from a recording, a product or a heights file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union, Unpack, overload

import numpy as np
from matplotlib.figure import Figure

from gnssrx.api.acquire import acquire
from gnssrx.api.support.config import read_config
from gnssrx.api.support.job import open_described
from gnssrx.data.heights_table import read_heights
from gnssrx.data.output import PathLike
from gnssrx.data.product.blocks import name_of
from gnssrx.data.product.missions import find_mission
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.toml import suggestion
from gnssrx.errors import InputError
from gnssrx.frontends import Channel, Recording
from gnssrx.frontends.files import first_bytes
from gnssrx.options.declaration import takes_options
from gnssrx.options.recording import SearchOptions
from gnssrx.plots import direct, health, heights, product
from gnssrx.plots.samples import draw_samples
from gnssrx.plots.style import page, title_of
from gnssrx.receiver.bands import require_signal
from gnssrx.signals import Signal, parse_signals
from gnssrx.tracking.acquisition.code_search import CodeSearch
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from gnssrx.tracking.correlators.mixing import Mixer

if TYPE_CHECKING:
    import xarray as xr

_PRODUCT_PAGES: dict[str, Callable] = {
    "overview": product.draw_overview,
    "ddm": product.draw_ddms,
    "waveforms": product.draw_waveforms,
    "tracks": product.draw_tracks,
    "tracking": direct.draw_tracking,
    "health": health.draw_health,
}
_HEIGHTS_PAGES: dict[str, Callable] = {
    "overview": heights.draw_overview,
    "heights": heights.draw_heights,
    "tracks": heights.draw_tracks,
}
_RECORDING_PAGES = ("acquisition", "samples")
_SPELLINGS = {"ddms": "ddm", "waveform": "waveforms", "ground-tracks": "tracks", "map": "tracks"}


Drawable = Union[PathLike, "xr.Dataset", Recording]


@overload
def plot(
    file: Drawable,
    *,
    output: PathLike,
    kind: str | None = None,
    satellite: str | None = None,
    channel: int | None = None,
    epoch: int | None = None,
    **options: Unpack[SearchOptions],
) -> Path: ...
@overload
def plot(
    file: Drawable,
    *,
    output: None = None,
    kind: str | None = None,
    satellite: str | None = None,
    channel: int | None = None,
    epoch: int | None = None,
    **options: Unpack[SearchOptions],
) -> Figure: ...
@takes_options
def plot(
    file: Drawable,
    *,
    output: PathLike | None = None,
    kind: str | None = None,
    satellite: str | None = None,
    channel: int | None = None,
    epoch: int | None = None,
    **options: Unpack[SearchOptions],
) -> Path | Figure:
    """Draw a page into `output`, a .png, .pdf or .svg file; without one, return the figure.

    `kind` is, the default first: `acquisition` or `samples` for a recording; `overview`, `ddm`,
    `waveforms`, `tracks`, `tracking` or `health` for a product; `overview`, `heights` or `tracks`
    for a heights file. `satellite` and `signal` (each may be a list with commas), `channel` and
    `epoch` narrow what is drawn. The options describe a recording, as for `process`.
    """
    wanted = _wanted(satellite, options.get("signal"), channel, epoch)
    given = {**options, "channel": channel}
    if isinstance(file, Recording):
        figure = _plot_recording(file, output, kind, wanted, given)
    elif not isinstance(file, str | os.PathLike) or _is_product(Path(file)):
        figure = _plot_product(file, output, kind, wanted)
    elif _is_table(Path(file)):
        figure = _plot_heights(Path(file), output, kind, wanted)
    else:
        figure = _plot_recording(file, output, kind, wanted, given)
    return figure if output is None else Path(output)


def _is_product(path: Path) -> bool:
    return bool(find_mission(path)) or path.suffix == ".nc" or _begins(path, b"\x89HDF")


def _is_table(path: Path) -> bool:
    return ".csv" in map(str.lower, path.suffixes) or _begins(path, b"time_utc")


def _begins(path: Path, magic: bytes) -> bool:
    return path.is_file() and first_bytes(path, len(magic)) == magic


def _kind(kind: str | None, kinds: Any, path: Path, what: str) -> str:
    spelt = next(iter(kinds)) if kind is None else _SPELLINGS.get(kind.lower(), kind.lower())
    if spelt not in kinds:
        raise InputError(f"{path}: {what} has no --kind {kind}; {suggestion(spelt, kinds)}")
    return spelt


def _wanted(
    satellite: str | None, signal: Any, channel: int | None, epoch: int | None
) -> dict[str, list]:
    choices = {
        "satellite": satellite and satellite.upper().replace(",", " ").split(),
        "signal": signal and [each.name for each in parse_signals(signal)],
        "channel": None if channel is None else [channel],
        "epoch": None if epoch is None else [epoch],
    }
    return {name: values for name, values in choices.items() if isinstance(values, list)}


def _rows(path: Path, columns: Any, count: int, wanted: Mapping[str, list]) -> np.ndarray:
    """The rows that match every choice."""
    rows = np.arange(count)
    for name, values in wanted.items():
        if name not in columns:
            raise InputError(f"{path}: this page has no {name} to choose; leave out --{name}")
        held = np.asarray(columns[name])[rows]
        rows = rows[np.isin(held, values)]
        if not rows.size:
            names = np.unique(held).tolist()
            some = ", ".join(map(str, names)) if len(names) <= 40 else f"{names[0]} to {names[-1]}"
            raise InputError(f"{path}: has no such {name}; give --{name} one of {some}")
    return rows


def _plot_product(
    source: ProductLike, output: PathLike | None, kind: str | None, wanted: Mapping[str, list]
) -> Figure:
    with open_product(source) as opened:
        path = Path(name_of(opened))
        kind = _kind(kind, _PRODUCT_PAGES, path, "a product")
        data, along = (_tracking(path), "track") if kind == "tracking" else (opened, "sample")
        if not data.sizes.get(along):
            raise InputError(f"{path}: holds no {along}; process the recording again")
        if wanted:
            data = data.isel({along: _rows(path, data, data.sizes[along], wanted)})
        with page(output, title_of(path, opened.attrs.get("source", "")), inputs=[path]) as figure:
            _PRODUCT_PAGES[kind](figure, data)
    return figure


def _tracking(path: Path) -> "xr.Dataset":
    import xarray as xr

    try:
        return xr.load_dataset(path, engine="h5netcdf", group="tracking", decode_timedelta=False)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"{path}: holds no tracking history; plot a product as `gnssrx process` wrote it"
        ) from error


def _plot_heights(
    path: Path, output: PathLike | None, kind: str | None, wanted: Mapping[str, list]
) -> Figure:
    kind = _kind(kind, _HEIGHTS_PAGES, path, "a heights file")
    table = read_heights(path)
    table = table.take(_rows(path, vars(table), len(table), wanted))
    with page(output, title_of(path), inputs=[path]) as figure:
        _HEIGHTS_PAGES[kind](figure, table)
    return figure


def _plot_recording(
    source: PathLike | Recording,
    output: PathLike | None,
    kind: str | None,
    wanted: Mapping[str, list],
    given: Mapping[str, Any],
) -> Figure:
    path = Path(source.name if isinstance(source, Recording) else source)
    kind = _kind(kind, _RECORDING_PAGES, path, "a recording")
    for name in ("satellite", "epoch"):
        if name in wanted:
            raise InputError(f"{path}: this page has no {name} to choose; leave out --{name}")
    described = read_config(given.get("config"))
    options = described.overridden_by(given)
    recording, _ = open_described(source, options, described)
    if kind == "samples":
        return draw_samples(recording, output)
    with page(output, title_of(path), inputs=recording.paths) as figure:
        found, searches = acquire(source, **given), []
        among = range(len(recording.channels)) if given["channel"] is None else [given["channel"]]
        reach_hz = options.get("max_doppler", AcquisitionSettings.max_doppler_hz)
        for signal in parse_signals(options.get("signal", "L1CA")):
            index = require_signal(recording, signal, among, "its channels")[0]
            searches.append(_search(recording.channels[index], signal, reach_hz, found))
        direct.draw_acquisition(figure, searches)
    return figure


def _search(
    channel: Channel, signal: Signal, reach_hz: float, found: list[dict[str, Any]]
) -> direct.Search:
    """The whole grid of the search, of which `acquire` keeps only the peaks."""
    period_s = signal.period_ms / 1e3
    periods = max(int(min(channel.duration_s, AcquisitionSettings.search_ms / 1e3) / period_s), 1)
    baseband = Mixer(channel, signal.carrier_hz).block(-period_s, (periods + 1) * period_s, True)
    grid = CodeSearch(baseband, signal, 0.0, periods, False)
    reach_hz = max(reach_hz, grid.doppler_step_hz)
    cells = [
        sorted((cell.doppler_hz, cell.ratio) for cell in grid.candidates(prn, -reach_hz, reach_hz))
        for prn in signal.prns
    ]
    doppler_hz, ratio = np.moveaxis(np.array(cells), -1, 0)
    satellites = [signal.satellite(prn) for prn in signal.prns]
    own = [row for row in found if row["signal"] == signal.name]
    return direct.Search(signal.name, satellites, doppler_hz[0], ratio, own)
