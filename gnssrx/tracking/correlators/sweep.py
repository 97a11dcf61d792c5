"""Run many open-loop correlators through a stretch of a recording.

Each block of the file is read once. A channel is then mixed in spans that fit the cache, and each
span is given to all of that channel's correlators.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gnssrx.compute.workers import Workers
from gnssrx.tracking.correlators.correlation import reach_s
from gnssrx.tracking.correlators.mixing import Mixer, read_feeds, to_baseband
from gnssrx.tracking.correlators.open_loop import CorrelatorTask, integrate
from gnssrx.tracking.correlators.replica import SEGMENT_S


class SweepJob(NamedTuple):
    mixer: Mixer
    task: CorrelatorTask


def sweep(jobs: Sequence[SweepJob], workers: Workers) -> None:
    """Finish every job, in the calling thread."""
    tasks = [job.task for job in jobs if len(job.task.segments)]
    if not tasks:
        return
    by_mixer = defaultdict(list)
    for mixer, task in jobs:
        by_mixer[mixer].append(task)
    mixers = list(by_mixer)
    before_s, after_s = np.max([reach_s(task.lags) for task in tasks], axis=0)
    first_s = min(task.segments["start_s"][0] for task in tasks)
    last_s = max(task.segments["start_s"][-1] for task in tasks) + SEGMENT_S / 2
    for edges_s in workers.blocks(first_s, last_s, max(m.channel.sample_rate_hz for m in mixers)):
        longest_s = before_s + edges_s[2] - edges_s[0] + after_s
        feeds = read_feeds(mixers, edges_s[0] - before_s, edges_s[-1] + after_s, longest_s)
        for feed, own in zip(feeds, by_mixer.values(), strict=True):
            for begin_s, end_s in pairwise(edges_s[::2]):
                baseband = to_baseband(feed, begin_s - before_s, end_s + after_s)
                for task in own:
                    integrate(baseband, task, end_s)
