"""The stretches of a track along which the reflection is coherent."""

import numpy as np

from gnssrx.analysis.observables.coherence.looks import LOOK_S, Looks
from gnssrx.analysis.observables.coherence.tones import SHORTEST, steady_looks
from gnssrx.analysis.observables.columns import Columns, decibels, over, taken
from gnssrx.analysis.observables.spans import Spans
from gnssrx.data.product.blocks import Block
from gnssrx.geometry.wgs84 import to_geodetic

_LEAST_SNR = 0.1  # of a millisecond; other satellites' cross-correlation is a weaker tone
_BRIDGED, _FEWEST = 5, 8  # of the speckle's lifetimes: the longest gap, and the shortest stretch
_EMPTY = np.array(None)


def steady_in_block(block: Block, looks: Looks, table: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Which looks [sample, look] are coherent, and which samples have enough of them to tell."""
    steady, judged = np.zeros(looks.values.shape, bool), np.zeros(block.count, bool)
    ends_m = (block.get(f"coherent_{end}_m", 0.0) for end in ("start", "stop"))
    start_cycles, stop_cycles = (end_m / block.of_signal("wavelength_m") for end_m in ends_m)
    for rows in _unbroken(table, len(block["look"]) * LOOK_S):
        # The steering may jump between epochs, which turns the phase.
        jumps = np.cumsum(np.append(0, start_cycles[rows[1:]] - stop_cycles[rows[:-1]]))
        values = np.nan_to_num(looks.values[rows] * np.exp(-2j * np.pi * jumps)[:, None])
        slots = np.rint((table["offset_s"][rows, None] + block["look"]) / LOOK_S - 0.25).astype(int)
        # Looks are summed for as long as speckle lasts, so that it cannot pass for a tone.
        summed = int(np.median(table["speckle_looks"][rows]))
        slots = ((slots - slots.min()) // summed).ravel()
        series = np.zeros(slots.max() + 1, complex)
        np.add.at(series, slots, values.ravel() / np.sqrt(summed))
        marks = steady_looks(series, _LEAST_SNR * summed)[slots].reshape(values.shape)
        steady[rows] = marks & (values != 0)
        judged[rows] = np.count_nonzero(series) >= SHORTEST
    return steady, judged & ~looks.off_place


def _unbroken(table: Columns, epoch_s: float) -> list[np.ndarray]:
    order = np.lexsort((table["offset_s"], table["track"]))
    breaks = (np.diff(table["track"][order]) != 0) | (
        np.diff(table["offset_s"][order]) > 2 * epoch_s
    )
    return np.split(order, np.flatnonzero(breaks) + 1)


def pieces(steady: np.ndarray, cn0_hz: np.ndarray, epoch_s: float, first_sample: int) -> Columns:
    """The runs of a mask [sample, part of the epoch], in seconds from each epoch's middle."""
    edges = np.diff(steady.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    sums = np.pad(np.nancumsum(cn0_hz, axis=1, dtype=float), ((0, 0), (1, 0)))
    part_s = epoch_s / steady.shape[1]
    return {
        "sample": first_sample + rows,
        "start_s": starts * part_s - epoch_s / 2,
        "stop_s": stops * part_s - epoch_s / 2,
        "cn0_hz": (sums[rows, stops] - sums[rows, starts]) / (stops - starts),
    }


def joined_stretches(runs: Columns, samples: Columns) -> Columns:
    """Runs that meet, or nearly, as one row each. `samples` has a row for every sample."""
    own = taken(samples, runs["sample"])
    start_s, stop_s = (own["offset_s"] + runs[name] for name in ("start_s", "stop_s"))
    order = np.lexsort((start_s, own["track"]))
    runs, own, start_s, stop_s = (
        taken(runs, order),
        taken(own, order),
        start_s[order],
        stop_s[order],
    )
    lifetime_s = own["speckle_looks"] * LOOK_S
    is_new = np.diff(own["track"], prepend=-1) != 0
    is_new[1:] |= start_s[1:] - stop_s[:-1] > (_BRIDGED + 0.5) * lifetime_s[1:]
    first, last = np.flatnonzero(is_new), np.flatnonzero(np.roll(is_new, -1))

    def mean(values: np.ndarray) -> np.ndarray:
        weight_s = (stop_s - start_s) * np.isfinite(values)
        return over(
            *(np.add.reduceat(v, first) for v in (np.nan_to_num(values) * weight_s, weight_s))
        )

    duration_s = stop_s[last] - start_s[first]
    middle_s = start_s[first] + duration_s / 2
    from_middle_s = np.abs((start_s + stop_s) / 2 - middle_s[np.cumsum(is_new) - 1])
    middle = Spans(np.cumsum(is_new)).greatest(-from_middle_s) if len(first) else first
    table = taken(own, middle) | {
        "start_s": start_s[first],
        "stop_s": stop_s[last],
        "duration_s": duration_s,
        "length_m": duration_s * mean(np.linalg.norm(own["point_m_s"], axis=1)),
        "reflectivity": mean(runs["cn0_hz"] * own["reflectivity_per_hz"]),
        "cn0_dbhz": decibels(mean(runs["cn0_hz"])),
    }
    table = moved(table, middle_s - table["offset_s"])
    for end, rows in (("start", first), ("stop", last)):
        at = moved(taken(own, rows), runs[f"{end}_s"][rows])
        names = "gps_seconds", "latitude_deg", "longitude_deg"
        table |= {f"{end}_{name}": at[name] for name in names}
    table["length_m"][np.isnan(table["latitude_deg"])] = np.nan
    table = taken(table, duration_s > (_FEWEST - 0.5) * lifetime_s[first] * table["by_phase"])
    return table | {"stretch": np.arange(len(table["track"])) + 1}


def moved(table: Columns, later_s: np.ndarray) -> Columns:
    """The rows a little later, with their points gone on along the ground."""
    point_m = table["point_m"] + table["point_m_s"] * later_s[:, None]
    latitude_deg, longitude_deg, _ = to_geodetic(point_m)
    return table | {
        "offset_s": table["offset_s"] + later_s,
        "gps_seconds": table["gps_seconds"] + later_s,
        "point_m": point_m,
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
    }


def membership(rows: Columns, stretches: Columns) -> Columns:
    """Whether half of each row lies in stretches, and the stretch that holds the most of it."""
    count = len(rows["track"])
    within_s, most_s, index = np.zeros(count), np.zeros(count), np.full(count, -1)
    early_s, late_s = (rows["offset_s"] + side * rows["interval_s"] / 2 for side in (-1, 1))
    order = np.lexsort((rows["offset_s"], rows["track"]))
    bounds = np.searchsorted(rows["track"][order], stretches["track"][:, None] + [0, 1])
    for k, (start_s, stop_s) in enumerate(
        zip(stretches["start_s"], stretches["stop_s"], strict=True)
    ):
        own = order[slice(*bounds[k])]
        overlap_s = (np.minimum(late_s[own], stop_s) - np.maximum(early_s[own], start_s)).clip(0)
        within_s[own] += overlap_s
        index[own[overlap_s > most_s[own] + LOOK_S / 2]] = k
        most_s[own] = np.maximum(most_s[own], overlap_s)
    speed_m_s = np.linalg.norm(rows["point_m_s"], axis=1)
    coherent = (within_s > 0.499 * rows["held_s"]).astype(int)
    return {
        "coherent": np.where(rows["judged"], coherent, _EMPTY),
        "coherent_m": within_s * np.where(rows["judged"] & (speed_m_s > 0), speed_m_s, np.nan),
        "stretch": np.where(index < 0, _EMPTY, index + 1),
        "stretch_length_m": np.append(stretches["length_m"], np.nan)[index],
    }
