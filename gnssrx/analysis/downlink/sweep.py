"""Many compressors on one product, and those among them that are worth their bits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.analysis.downlink.compressor import Compressor
from gnssrx.analysis.downlink.costs import Costs, sampled
from gnssrx.analysis.downlink.originals import Originals
from gnssrx.analysis.observables.columns import Columns, joined
from gnssrx.data.product.blocks import Block, blocks

if TYPE_CHECKING:
    import xarray as xr

Report = dict[str, Any]

# What can be traded for bits: the report's name for it, and the sign that makes less of it better.
OBJECTIVES = {
    "peaks": ("peak_kept_fraction", -1),
    "reflectivity": ("reflectivity_error", 1),
    "nbrcs": ("nbrcs_error", 1),
    "height": ("height_error_68_m", 1),
}
_MOST_COSTED = 120  # retracking them is most of a sweep's time
_ENOUGH_HEIGHTS = 0.9  # of the most that any scheme keeps


def sweep(product: "xr.Dataset", compressors: Sequence[Compressor], heights: bool) -> list[Report]:
    """A report for each, in order of data rate. The DDMs are read and searched only once."""
    parts: list[list[Columns]] = [[] for _ in compressors]
    with progress.stage("Compressing", product.sizes["sample"]) as advance:
        for block in blocks(product):
            originals = Originals(block)
            for compressor, own in zip(compressors, parts, strict=True):
                own.append(compressor.compress(originals)[1])
            advance(block.count)
    reports = [each.report(joined(own)) for each, own in zip(compressors, parts, strict=True)]
    chosen = sampled(product, joined(parts[0])["detected"], _MOST_COSTED)
    if chosen.size:
        whole = product.isel(sample=chosen)
        costs, originals = Costs(whole, heights), Originals(Block(whole, 0, chosen.size))
        with progress.stage("Measuring the cost", len(compressors)) as advance:
            for compressor, report in zip(compressors, reports, strict=True):
                report |= costs.of(compressor.in_memory(originals))
                advance(1)
    reports.sort(key=lambda report: report["bits_per_second"])
    fronts = {objective: _pareto_front(reports, objective) for objective in OBJECTIVES}
    for row, report in enumerate(reports):
        report["best_for"] = "|".join(
            objective for objective, front in fronts.items() if front[row]
        )
    return reports


def _pareto_front(reports: Sequence[Report], objective: str) -> np.ndarray:
    """Those that no other beats without more bits. Dropping the hard heights wins nothing."""
    name, sign = OBJECTIVES[objective]
    rate, loss, heights = (
        np.array([report.get(column) for report in reports], float)
        for column in ("bits_per_second", name, "heights_after")
    )
    loss = sign * loss.round(3)
    if objective == "height":
        loss[heights < _ENOUGH_HEIGHTS * np.nanmax(heights, initial=0)] = np.nan
    no_worse = (rate <= rate[:, None]) & (loss <= loss[:, None])
    better = (rate < rate[:, None]) | (loss < loss[:, None])
    keeps_some = np.array([report["peaks_kept"] > 0 for report in reports])
    return np.isfinite(loss) & keeps_some & ~(no_worse & better).any(axis=1)
