"""King et al. (2021): how often each on-board predictor centres the reflection over land."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis.comparison import Pass, Steering
from gnssrx.analysis.peak_scores import KINGS_BOXES, Box, TrackPeaks, count, percent
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError
from gnssrx.experiments.comparison import Comparison, label, receive, recordings_label
from gnssrx.experiments.king2021.stand_in import PATCHY, StandIn
from gnssrx.experiments.king2021.tracks import TABLE_2, DataSet, data_set
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.simulation.scenes.land import LAND

TITLE = "King et al. 2021: steering a receiver over topography"
STEERINGS = {
    "quasi_spherical": Steering("quasi-spherical"),
    **{f"tarpp_{km}km": Steering("tarpp", km, add_geoid=False) for km in (1, 5, 10)},
    "tarpp_5km_geoid": Steering("tarpp", 5),
    "slope": Steering("slope", 5),
}

# Percents by box, for the first four steerings.
PAPER_TABLE_3 = {
    "G15": ((1.6, 4.8, 4.8, 4.8), (23.8, 68.3, 72.2, 74.6), (88.9, 85.7, 85.7, 85.7)),
    "G18": ((0.0, 5.6, 11.9, 8.7), (1.6, 55.6, 54.0, 51.6), (4.8, 81.7, 81.0, 79.4)),
    "G21": ((0.0, 1.6, 0.8, 0.8), (2.4, 77.0, 72.2, 72.2), (4.8, 92.9, 92.9, 92.9)),
}
PAPER_TABLE_4 = (
    (1.05, 30.18, 30.77, 30.36),
    (10.35, 55.52, 55.09, 54.46),
    (35.20, 67.72, 67.76, 67.19),
)
_FIGURE_5 = {"TT1": "G21", "TT2": "G15", "TT3": "G05", "TT4": "G20", "TT5": "G08", "TT6": "G11"}
_RAW_TRACK = "TT1", "G21"
_QUICK_EVERY = 8
_RAW_SECONDS, _QUICK_RAW_SECONDS = 16, 2
_QUICK_RECORDING_S = 10.0
_COLUMNS_NOTE = (
    "The tarpp DEMs leave the geoid out, as in the paper. `tarpp_5km_geoid` adds it, and `slope` "
    "also tilts the mirror, by a fit within 30 km on the same DEM. The paper does not say on "
    "which side an even box has its extra pixel, so both are scored."
)
_NOTES = (
    f"`rough` ground scatters only diffusely. On `patchy` ground, {PATCHY.coherent_share:.0%} of "
    f"the land also holds a level mirror of reflectivity {PATCHY.patch_reflectivity:g}. The "
    "offsets, the noise boxes, the raw IF and the figures are those of rough ground.",
    "The quasi-spherical scores follow from the tracks' heights and elevations, so they test the "
    "geometry. The others also rest on the assumed ground, and are no forecast.",
    "Our DEMs are exact means of the true ground, and our orbits and clocks are exact.",
)
_DATA_NOTE = (
    "The paper's data are at https://doi.org/10.6084/m9.figshare.14171153.v1 (CC BY 4.0, SSTL and "
    "Lucinda King). MERRByS (merrbys.co.uk) has sample Level-0 files, which this command takes."
)

Grounds = Mapping[str, Sequence[TrackPeaks]]


def run(
    output_dir: Path,
    *,
    quick: bool,
    passes: Sequence[Pass] = (),
    dem: PathLike | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
) -> Report:
    if passes:
        return _on_recordings(output_dir, passes, quick)
    if dem is None and surface_datum:
        raise InputError("--surface-datum describes a DEM; give one with --dem")
    base = open_surface(dem or "terrain", surface_datum, geoid)
    stand_in = StandIn(base, open_geoid(geoid), STEERINGS)
    data_sets = [data_set(name) for name in TABLE_2]
    notes = stand_in.notes() + stand_in.check_coverage(data_sets)
    tracks, patchy = stand_in.draw_on([LAND, PATCHY], data_sets, _QUICK_EVERY if quick else 1)
    grounds = {"rough": tracks, "patchy": patchy}
    texas = {name: [t for t in own if t.recording == "TT1"] for name, own in grounds.items()}
    comparison = Comparison(list(STEERINGS), tracks, KINGS_BOXES, "simulated, not TDS-1 data")
    tables = [
        _table_1(grounds),
        _table_3(texas, beside_paper=True),
        _table_4(grounds),
        comparison.offsets(),
        comparison.noise_box(),
        _raw_table(stand_in, _QUICK_RAW_SECONDS if quick else _RAW_SECONDS, output_dir),
        _table_2(stand_in, data_sets),
    ]
    comparison.write_details(output_dir, [dem, geoid])
    shown = [track for track in tracks if _FIGURE_5[track.recording] == track.satellite]
    terrain = "the embedded terrain" if dem is None else f"the DEM {Path(dem).name}"
    return Report(
        TITLE,
        f"self-simulated DDMs along the paper's tracks, over {terrain}; no TDS-1 measurement.",
        tables,
        [*notes, *_NOTES, _DATA_NOTE],
        comparison.draw(output_dir, shown, _paper_scores()),
    )


def _on_recordings(folder: Path, passes: Sequence[Pass], quick: bool) -> Report:
    if quick:
        passes = [_shortened(one) for one in passes]
    source, tracks = recordings_label(passes), receive(passes, STEERINGS, folder)
    comparison = Comparison(list(STEERINGS), tracks, KINGS_BOXES, source)
    comparison.write_details(folder, [path for one in passes for path in one.inputs])
    notes = ["The paper's Table 4 is for its own six data sets, so yours need not match it."]
    grounds = {"yours": tracks}
    if any(one.ground.name == "terrain" for one in passes):
        notes.append(
            "The embedded terrain has cells of 9 km, so the three resolutions differ only in how "
            "they sample it. Give a DEM of 1 km or finer with --dem."
        )
    return Report(
        TITLE,
        f"{source}, through the receiver.",
        [
            _table_1(grounds),
            _table_3(grounds, beside_paper=False),
            _table_4(grounds),
            comparison.offsets(),
            comparison.noise_box(),
        ],
        [*notes, _DATA_NOTE],
        comparison.draw(folder, paper=_paper_scores()),
    )


def _shortened(one: Pass) -> Pass:
    held_s = min(channel.duration_s for channel in one.recording.channels)
    duration_s = one.settings.duration_s or min(held_s, _QUICK_RECORDING_S)
    return replace(one, settings=replace(one.settings, duration_s=duration_s))


def _paper_scores() -> np.ndarray:
    return np.pad(PAPER_TABLE_4, ((0, 0), (0, len(STEERINGS) - 4)), constant_values=np.nan)


def _scores(values: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """By steering; None for those that the paper lacks."""
    return dict.fromkeys(STEERINGS) | dict(zip(STEERINGS, map(float, values), strict=False))


def _percents(name: str, title: str, rows: list[dict[str, Any]], note: str = "") -> ReportTable:
    return ReportTable(name, title, rows, dict.fromkeys(STEERINGS, ".1f"), note)


def _centrings(tracks: Sequence[TrackPeaks]) -> dict[str, Sequence[TrackPeaks]]:
    """By the side of a box's extra pixel. Mirroring the offsets moves it to the other side."""
    mirrored = [
        replace(track, delay_pixels=-track.delay_pixels, doppler_pixels=-track.doppler_pixels)
        for track in tracks
    ]
    return {"early": tracks, "late": mirrored}


def _box_rows(grounds: Grounds, box: Box, detected: bool = False) -> list[dict[str, Any]]:
    by = "ours, detected" if detected else "ours"
    return [
        {"box": label(box), "by": by, "ground": ground, "extra_pixel": side}
        | {"count": count(tracks, detected)}
        | _scores(percent(centred, box, detected))
        for ground, tracks in grounds.items()
        for side, centred in _centrings(tracks).items()
    ]


def _paper_row(box: Box, ddms: int, percents: Sequence[float]) -> dict[str, Any]:
    named = {"box": label(box), "by": "paper", "ground": None, "extra_pixel": None, "count": ddms}
    return named | _scores(percents)


def _table_1(grounds: Grounds) -> ReportTable:
    rows = []
    for ground, tracks in grounds.items():
        held = np.hstack([track.has_reflection for track in tracks])
        found = np.hstack([track.detected for track in tracks])[:, held]
        met = {"baseline: 128x20": 100 * found.mean(axis=1) if held.any() else []}
        for side, centred in _centrings(tracks).items():
            met[f"good: 8x8, {side}"] = percent(centred, (8, 8), detected=True)
        met["stretch: 1x1"] = percent(tracks, (1, 1), detected=True)
        rows += [
            {"requirement": name, "ground": ground, "count": int(held.sum())} | _scores(values)
            for name, values in met.items()
        ]
    note = (
        "Over the DDMs in which any steering found a reflection. The baseline is met if this "
        "steering detects it too, off the window's edge. The paper scores only 8x8."
    )
    return _percents("table_1", "Table 1: the three requirements, met (%)", rows, note)


def _table_3(grounds: Grounds, beside_paper: bool) -> ReportTable:
    rows = []
    for same in zip(*grounds.values(), strict=True):
        track, own = same[0], {ground: [t] for ground, t in zip(grounds, same, strict=True)}
        name = f"{track.recording} {track.satellite}"
        name += "" if beside_paper else f":{track.channel} {track.signal}"
        for k, box in enumerate(KINGS_BOXES):
            scored = _box_rows(own, box)
            if beside_paper:
                theirs = PAPER_TABLE_3[track.satellite][k]
                scored.insert(0, _paper_row(box, TABLE_2["TT1"][0], theirs))
            rows += [{"track": name} | row for row in scored]
    return _percents("table_3", "Table 3: peaks inside the box, by track (%)", rows, _COLUMNS_NOTE)


def _table_4(grounds: Grounds) -> ReportTable:
    rows, paper_count = [], sum(ddms * len(listed) for ddms, listed in TABLE_2.values())
    for box, theirs in zip(KINGS_BOXES, PAPER_TABLE_4, strict=True):
        rows.append(_paper_row(box, paper_count, theirs))
        rows += _box_rows(grounds, box) + _box_rows(grounds, box, detected=True)
    note = "`detected` counts the DDMs in which any of the steerings found a reflection."
    title = "Table 4: peaks inside the box, all tracks (%)"
    return ReportTable("table_4", title, rows, dict.fromkeys(STEERINGS, ".2f"), note)


def _raw_table(stand_in: StandIn, seconds: int, folder: Path) -> ReportTable:
    name, satellite = _RAW_TRACK
    data = data_set(name)
    epochs = ((np.arange(seconds) + 0.5) * data.offset_s.size / seconds).astype(int)
    (drawn,) = stand_in.draw_track(data, satellite, epochs, [LAND])
    raw = stand_in.receive_track(data, satellite, epochs, folder)
    apart = np.maximum(
        np.abs(raw.delay_pixels - drawn.delay_pixels),
        np.abs(raw.doppler_pixels - drawn.doppler_pixels),
    )
    rows = [
        {"measure": measure} | _scores(values)
        for measure, values in {
            "same pixel (%)": 100 * np.mean(apart == 0, axis=1),
            "within one pixel (%)": 100 * np.mean(apart <= 1, axis=1),
            "in 8x8, drawn (%)": percent([drawn], (8, 8), detected=False),
            "in 8x8, raw IF (%)": percent([raw], (8, 8), detected=False),
            "SNR, raw less drawn (dB)": np.mean(raw.snr_db - drawn.snr_db, axis=1),
        }.items()
    ]
    note = (
        f"{seconds} seconds spread along the track were each written as 2-bit samples at TDS-1's "
        "rate, then acquired, tracked and correlated. Each way has its own noise and speckle."
    )
    title = f"{name} {satellite}: the receiver's peaks from raw IF, against the drawn ones"
    return _percents("raw_if", title, rows, note)


def _table_2(stand_in: StandIn, data_sets: Sequence[DataSet]) -> ReportTable:
    rows = []
    for data in data_sets:
        for satellite, ends in data.ends.items():
            point = stand_in.level_points(data, satellite, [0, -1])
            miss_m = np.linalg.norm(point.position_m - to_ecef(*ends.T[:3]), axis=1)
            above_sea_m = point.height_m - stand_in.ground.geoid.height_m(*ends.T[:2])
            row = {"track": f"{data.name} {satellite}", "seconds": float(np.ptp(data.offset_s))}
            rows.append(
                row
                | {"place_km": float(miss_m.max()) / 1e3}
                | {"elevation_deg": float(np.abs(point.elevation_deg - ends[:, 3]).max())}
                | {"height_m": float(np.abs(above_sea_m - ends[:, 2]).max())}
            )
    formats = {"seconds": ".0f", "place_km": ".1f", "elevation_deg": ".1f", "height_m": ".0f"}
    note = "The larger of the two ends' differences. The paper's DDMs are spread over the seconds."
    return ReportTable(
        "table_2", "Table 2: how far our tracks end from the paper's", rows, formats, note
    )
