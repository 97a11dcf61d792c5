"""A layout in which satellites were found."""

from collections.abc import Iterable
from dataclasses import dataclass

from gnssrx.frontends.layout import Layout
from gnssrx.tracking.acquisition.search import Detection


def total_cn0_hz(detections: Iterable[Detection]) -> float:
    return sum(10 ** (detection.cn0_dbhz / 10) for detection in detections)


@dataclass(frozen=True, kw_only=True)
class Finding:
    layout: Layout
    channel: int  # the one that was searched
    detections: tuple[Detection, ...]
    notes: tuple[str, ...] = ()
    plausibility: float = 1.0  # under 1 for a layout that front ends seldom have

    @property
    def merit(self) -> float:
        """For ranking: the sum of the satellites' C/N0, times the plausibility."""
        return self.plausibility * total_cn0_hz(self.detections)

    @property
    def options(self) -> str:
        """What to type."""
        layout = self.layout
        values = {
            "--format": layout.format,
            "--sample-rate": None
            if layout.sample_rate_hz is None
            else f"{layout.sample_rate_hz:.10g}",
            "--if": None if layout.if_hz is None else f"{layout.if_hz:.10g}",
            "--channels": None if layout.channels == 1 else layout.channels,
            "--header-bytes": layout.header_bytes or None,
        }
        words = [f"{option} {value}" for option, value in values.items() if value is not None]
        return " ".join(words + ["--inverted"] * layout.inverted)
