"""A product's detected reflections, regrouped into the stretches of track that are fitted together.

A stretch depends only on its own track's times. So heights do not depend on the blocks in which
the product is read, or on the other satellites in it.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gnssrx.data.product.blocks import Block, Selection
from gnssrx.retracking.altimetry.records import groups
from gnssrx.retracking.detection.records import Detections

_MOST_EPOCHS = 128
_GAP_S, _GAP_STEPS = 30.0, 5  # a gap longer than both ends a stretch
_STREAMED = ("ddm", "waveform", "direct_waveform")


class Stretches:
    """Holds each stretch's detected samples until the last block that it reaches has been added."""

    def __init__(self, whole: Block) -> None:
        self._whole, self.number = whole, _numbers(whole)
        self._last = np.zeros(self.number.max(initial=0) + 1, int)
        np.maximum.at(self._last, self.number, whole.samples)
        self._held: dict[int, list[tuple[Selection, Detections]]] = defaultdict(list)

    def add(self, block: Block, found: Detections) -> Iterator[tuple[Block, Detections]]:
        """The stretches that this block completes."""
        detected = np.flatnonzero(found.found)
        for members in groups(self.number[block.samples[detected]]):
            rows = detected[members]
            large = {name: block[name][rows] for name in _STREAMED if name in block}
            part = Selection.of(self._whole, block.samples[rows], large)
            self._held[self.number[part.first]].append((part, found[rows]))
        for number in [each for each in self._held if self._last[each] <= block.samples[-1]]:
            parts, detections = zip(*self._held.pop(number), strict=True)
            large = {
                n: np.concatenate([part[n] for part in parts]) for n in _STREAMED if n in block
            }
            samples = np.concatenate([part.samples for part in parts])
            yield Selection.of(self._whole, samples, large), Detections.join(detections)


def _numbers(whole: Block) -> np.ndarray:
    """Each track is cut at its gaps, and then into equal parts."""
    number, time_s, count = np.zeros(whole.count, int), whole.time_s, 0
    for track in groups(whole.tracks):
        rows = track[np.argsort(time_s[track], kind="stable")]
        steps_s = np.diff(time_s[rows])
        longest_s = max(_GAP_S, _GAP_STEPS * np.median(steps_s)) if len(steps_s) else 0.0
        for arc in np.split(rows, np.flatnonzero(steps_s > longest_s) + 1):
            parts = -(-len(arc) // _MOST_EPOCHS)
            number[arc] = count + np.arange(len(arc)) * parts // len(arc)
            count += parts
    return number
