"""What is done with a common delay: it is removed if that was asked for, and else reported."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.errors import warn
from gnssrx.retracking.altimetry.checks.common_delay import CommonDelay
from gnssrx.retracking.altimetry.checks.reports import note
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.records import Reflections
from gnssrx.retracking.record import Record


@dataclass(frozen=True, kw_only=True)
class DelayCheck(Record):
    measured_m: np.ndarray  # the chain's whole delay; NaN where the satellites cannot tell it
    sigma_m: np.ndarray
    left_m: np.ndarray  # one sigma of what stays in the path
    flags: np.ndarray


def remove_delay(
    reflections: Reflections, common: CommonDelay, name: str
) -> tuple[Reflections, DelayCheck]:
    terms = replace(reflections.terms, instrument_m=reflections.terms.instrument_m + common.delay_m)
    is_solved = np.isfinite(common.sigma_m)
    unsolved = ~is_solved & reflections.samples.has_own_chain
    if unsolved.any():
        warn(
            f"{name}: {unsolved.sum()} heights are suspect, as solving for the delay needs three "
            "satellites at different elevations over one surface, and these are too few or see "
            "different heights; give --instrument-delay in metres"
        )
    for rows in (chain[is_solved[chain]] for chain in reflections.samples.chains()):
        if len(rows):
            ends = dict.fromkeys(f"{end:.1f}" for end in np.sort(terms.instrument_m[rows])[[0, -1]])
            note(
                f"{name}: the delay of {_chain_name(reflections, rows)} is {' to '.join(ends)} m "
                f"(±{np.median(common.sigma_m[rows]):.1f})"
            )
    if common.at_jump.any():
        warn(
            f"{name}: {common.at_jump.sum()} heights are suspect, as the reflected chain's delay "
            "jumps in or beside their epoch; process with --align auto"
        )
    check = DelayCheck(
        measured_m=np.where(is_solved, terms.instrument_m, np.nan),
        sigma_m=common.sigma_m,
        left_m=np.where(is_solved, common.sigma_m, 0.0),
        flags=RowFlag.DELAY_STEP * common.at_jump | RowFlag.DELAY_UNCALIBRATED * unsolved,
    )
    return replace(reflections, terms=terms), check


def judge_delay(reflections: Reflections, common: CommonDelay, name: str) -> DelayCheck:
    """A clear delay makes its rows suspect. One that is only likely goes into their budget."""
    measured_m = reflections.terms.instrument_m + common.delay_m
    if (suspect := common.is_clear | common.at_jump).any():
        rows = max(reflections.samples.chains(), key=lambda rows: suspect[rows].sum())
        rows = rows[np.argsort(reflections.samples.offset_s[rows], kind="stable")]
        first, last, chain = rows[0], rows[-1], _chain_name(reflections, rows)
        if len(changed := rows[common.delay_m[rows] != common.delay_m[first]]):
            after_s = np.diff(reflections.samples.offset_s[[first, changed[0]]])[0]
            cause = (
                f"a delay of {chain} that changes after {after_s:.3g} s, from "
                f"{measured_m[first]:.1f} m to {measured_m[last]:.1f} m in the end; process with "
                "--align auto, and give --instrument-delay auto"
            )
        else:
            cause = (
                f"a delay of {measured_m[first]:.1f} m (±{common.sigma_m[first]:.1f}) in {chain}; "
                f"give --instrument-delay {measured_m[first]:.1f}, or --instrument-delay auto"
            )
        warn(f"{name}: {suspect.sum()} heights are suspect, as the satellites disagree by {cause}")
    return DelayCheck(
        measured_m=np.where(np.isfinite(common.sigma_m), measured_m, np.nan),
        sigma_m=common.sigma_m,
        left_m=np.where(common.is_clear, np.abs(common.delay_m), common.likely_m),
        flags=RowFlag.DELAY_STEP * common.at_jump | RowFlag.COMMON_DELAY * common.is_clear,
    )


def _chain_name(reflections: Reflections, rows: np.ndarray) -> str:
    samples = reflections.samples
    if len(samples.chains()) == 1:
        return "the reflected chain"
    signals = "/".join(np.unique(samples.signal[rows]).tolist())
    return f"channel {samples.channel[rows[0]]}'s chain for {signals}"
