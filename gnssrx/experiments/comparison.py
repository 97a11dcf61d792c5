"""The tables and figures that set steerings side by side: the analyses of King et al. (2021)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis.comparison import Pass, Steering, steer_each
from gnssrx.analysis.peak_scores import Box, TrackPeaks, count, percent, tracks_of
from gnssrx.data.output import PathLike
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn
from gnssrx.experiments.report import ReportTable
from gnssrx.plots import comparison as plots

POPULATIONS = {"all": False, "detected": True}
_MOST_PANELS = 24


def label(box: Box) -> str:
    return f"{box[0]}x{box[1]}"


def receive(
    passes: Sequence[Pass], steerings: Mapping[str, Steering], folder: Path, keep: bool = False
) -> list[TrackPeaks]:
    """The tracks of a user's recordings."""
    tracks = [t for p in passes for t in tracks_of(p.name, steer_each(p, steerings, folder, keep))]
    if not tracks:
        raise InputError("no DDM was made with every predictor; widen the masks, or name fewer")
    if not count(tracks, detected=True):
        warn("no reflection was detected with any predictor, so the scores are those of noise")
    return tracks


def recordings_label(passes: Sequence[Pass]) -> str:
    names = [one.recording.paths[0].name for one in passes]
    return f"the recording {names[0]}" if len(names) == 1 else f"{len(names)} recordings"


@dataclass(frozen=True)
class Comparison:
    """`names` are those of the steerings, and `source` is for the face of each figure."""

    names: Sequence[str]
    tracks: Sequence[TrackPeaks]
    boxes: Sequence[Box]
    source: str

    def _by_name(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def _table(
        self, name: str, title: str, rows: list[dict[str, Any]], note: str = ""
    ) -> ReportTable:
        return ReportTable(name, title, rows, dict.fromkeys(self.names, ".1f"), note)

    def scores(self) -> ReportTable:
        rows = [
            {"ddms": name, "count": count(self.tracks, detected), "box": label(box)}
            | self._by_name(percent(self.tracks, box, detected))
            for name, detected in POPULATIONS.items()
            for box in self.boxes
        ]
        note = (
            "A box is delay by Doppler pixels around the prediction. `detected` counts the DDMs "
            "in which any of the steerings found a reflection."
        )
        return self._table("scores", "Analysis 2: peaks inside the box (%)", rows, note)

    def track_scores(self) -> ReportTable:
        rows = [
            _identity(track)
            | {"ddms": name, "count": count([track], detected), "box": label(box)}
            | self._by_name(percent([track], box, detected))
            for track in self.tracks
            for name, detected in POPULATIONS.items()
            for box in self.boxes
        ]
        return self._table("tracks", "Analysis 2 by track (%)", rows)

    def noise_box(self) -> ReportTable:
        rows = [
            {"ddms": name, "count": count(self.tracks, detected)}
            | self._by_name(percent(self.tracks, None, detected))
            for name, detected in POPULATIONS.items()
        ]
        note = (
            "The noise box is the earliest eighth of the delays. It is contaminated if it holds "
            "the reflection's peak, or stands six standard errors above the floor."
        )
        return self._table("noise_box", "Contaminated noise boxes (%)", rows, note)

    def offsets(self) -> ReportTable:
        held = np.hstack([track.has_reflection for track in self.tracks])
        rows = []
        for axis in "delay", "doppler":
            pixels = np.hstack([getattr(t, f"{axis}_pixels") for t in self.tracks])[:, held]
            for share in (10, 50, 90) if held.any() else ():
                values = np.percentile(pixels, share, axis=1)
                rows.append({"axis": axis, "percentile": share} | self._by_name(values))
        note = (
            "Over the detected DDMs. A positive delay is later than the prediction. Where a "
            "steering loses the reflection, its peak is noise and may lie anywhere."
        )
        return self._table("offsets", "Analyses 1a and 1b: the peak's offset (pixels)", rows, note)

    def histogram(self) -> ReportTable:
        pixels = np.hstack([track.delay_pixels for track in self.tracks])
        held = np.hstack([track.has_reflection for track in self.tracks])
        rows = [
            {"ddms": name, "delay_pixels": offset} | self._by_name((own == offset).sum(axis=1))
            for name, own in zip(POPULATIONS, (pixels, pixels[:, held]), strict=True)
            for offset in range(pixels.min(), pixels.max() + 1)
        ]
        return ReportTable("histogram", "Analysis 1b: DDMs by the peak's delay", rows)

    def peaks(self) -> ReportTable:
        measured = ("delay_pixels", "doppler_pixels", "detected", "snr_db", "contaminated")
        rows = [
            _identity(track)
            | {"epoch": epoch, "steering": name}
            | {key: getattr(track, key)[k, column].item() for key in measured}
            for track in self.tracks
            for column, epoch in enumerate(track.epoch.tolist())
            for k, name in enumerate(self.names)
        ]
        return ReportTable("peaks", "Analysis 1a: every peak", rows)

    def write_details(
        self, folder: Path, inputs: Sequence[PathLike | None] = ()
    ) -> list[ReportTable]:
        """The tables that are too long to print."""
        tables = [self.track_scores(), self.histogram(), self.peaks()]
        for table in tables:
            formats = dict(table.formats) | ({"snr_db": ".2f"} if table.name == "peaks" else {})
            write_table(folder / f"{table.name}.csv", table.rows, formats=formats, inputs=inputs)
        return tables

    def draw(
        self,
        folder: Path,
        shown: Sequence[TrackPeaks] | None = None,
        paper: np.ndarray | None = None,
    ) -> list[Path]:
        """`shown` are the tracks of analysis 1a; `paper` holds scores [box, steering]."""
        if shown is None:
            ranked = sorted(self.tracks, key=lambda track: -count([track], detected=True))
            shown = ranked[:_MOST_PANELS]
        groups = [*(f"Peak in {label(box)}" for box in self.boxes), "Noise box\ncontaminated"]
        panels = {
            f"{name.capitalize()} DDMs: {count(self.tracks, detected)}": np.array(
                [percent(self.tracks, box, detected) for box in (*self.boxes, None)]
            )
            for name, detected in POPULATIONS.items()
        }
        along, spread, scores = (
            (folder / f"analysis_{number}.png", f"{what}: {self.source}", self.names)
            for number, what in (("1a", "Peak offsets"), ("1b", "Peak offsets"), ("2", "Scores"))
        )
        return [
            plots.draw_offsets(*along, shown),
            plots.draw_histograms(*spread, self.tracks),
            plots.draw_scores(*scores, groups, panels, paper),
        ]


def _identity(track: TrackPeaks) -> dict[str, Any]:
    return {key: getattr(track, key) for key in ("recording", "satellite", "signal", "channel")}
