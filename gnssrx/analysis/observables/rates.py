"""Calibrated values at any rate: from parts of each epoch, or as means of several epochs."""

from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.observables.coherence.looks import LOOK_S
from gnssrx.analysis.observables.coherence.stretches import moved
from gnssrx.analysis.observables.columns import Columns, over, taken
from gnssrx.analysis.observables.spans import Spans, epoch_length_s
from gnssrx.analysis.observables.survey import Survey
from gnssrx.data.product.blocks import name_of
from gnssrx.errors import InputError
from gnssrx.retracking.detection.floor import thermal_reach
from gnssrx.retracking.detection.records import USUAL_FALSE_ALARM_RATE

if TYPE_CHECKING:
    import xarray as xr

_SHORTEST_S = 0.002
_OF_A_DDM = ("power_ratio", "nbrcs", "nbrcs_variance", "les", "area_m2")
_AVERAGED = (*_OF_A_DDM, "cn0_hz", "reflectivity", "entropy", "phase_spread_rad")


def share_of_epoch(product: "xr.Dataset", interval_s: float) -> float:
    name, epoch_s = name_of(product), epoch_length_s(product)
    share = interval_s / epoch_s
    if share > 0.999 and abs(share - round(share)) < 1e-3:
        return round(share)
    if share < 1 and "coherent_i" not in product:
        raise InputError(
            f"--interval: {interval_s:g} s is shorter than the epochs of {name}, {epoch_s:g} s; "
            "process the recording with --coherent-channel"
        )
    looks, held = interval_s / LOOK_S, product.sizes.get("look", 1)
    if interval_s < _SHORTEST_S or abs(looks - round(looks)) > 1e-6 or held % round(looks):
        raise InputError(
            f"--interval: {interval_s:g} s does not fit the epochs of {name}; give a multiple of "
            f"{epoch_s:g} s, or whole milliseconds that divide it, from {_SHORTEST_S:g} s"
        )
    return round(looks) / held


def at_rate(found: Survey, share: float, epoch_s: float) -> Columns:
    """Rows that are `share` of an epoch long."""
    table = found.samples
    if share < 1:
        table, later_s = _divided(table, found.parts[round(1 / share)], epoch_s)
    else:
        table, later_s = table | {"off_place": np.zeros_like(table["seen"])}, 0 * table["offset_s"]
    table |= {
        "reflectivity": table["cn0_hz"] * table["reflectivity_per_hz"],
        "reflectivity_variance": table["cn0_variance"] * table["reflectivity_per_hz"] ** 2,
        "held_s": np.full(len(later_s), min(share, 1) * epoch_s),
    }
    if share > 1:
        table, later_s = _merged(table, share * epoch_s, epoch_s)
    return moved(table, later_s) | {"interval_s": np.full(len(later_s), share * epoch_s)}


def _divided(samples: Columns, parts: Columns, epoch_s: float) -> tuple[Columns, np.ndarray]:
    """Rows in order of time, without those beyond the end of a short epoch."""
    rows, part = np.nonzero((parts["looks"] > 0) | samples["off_place"][:, None])
    later_s = ((part + 0.5) / parts["looks"].shape[1] - 0.5) * epoch_s
    order = np.argsort((samples["offset_s"][rows] + later_s).round(6), kind="stable")
    rows, part = rows[order], part[order]
    own = {name: values[rows, part] for name, values in parts.items()}
    reach = thermal_reach(np.maximum(own.pop("looks"), 1), USUAL_FALSE_ALARM_RATE)
    own["detected"] = own["cn0_hz"] * LOOK_S > reach
    off_place = samples["off_place"][rows]  # these repeat what the epoch's DDM says
    for name in ("cn0_hz", "cn0_variance", "detected"):
        own[name] = np.where(off_place, samples[name][rows], own[name])
    lacking = [name for name in samples if name in _OF_A_DDM or name.startswith("mission_")]
    own |= dict.fromkeys(lacking, np.full(len(rows), np.nan))
    return taken(samples, rows) | own, later_s[order]


def _merged(samples: Columns, interval_s: float, epoch_s: float) -> tuple[Columns, np.ndarray]:
    """The mean of each track's epochs in each interval, described by the middle one."""
    groups = Spans((samples["offset_s"] + epoch_s / 2) // interval_s, samples["track"])
    later_s = groups.smooth(samples["offset_s"]) - samples["offset_s"]
    middle = groups.greatest(-np.abs(later_s))
    table = taken(samples, middle) | {"held_s": groups.sum(samples["held_s"])}
    for name, values in samples.items():
        if name in ("reflectivity_variance", "nbrcs_variance"):
            table[name] = over(groups.mean(values), groups.sum(np.isfinite(values)))
        elif name in _AVERAGED or name.startswith("mission_"):
            table[name] = groups.mean(values)
        elif name in ("detected", "outside_window", "at_window_edge"):
            table[name] = groups.sum(values) > 0
    np.bitwise_or.at(table["flags"], groups.number, samples["flags"])
    return table, later_s[middle]
