"""Warnings of a run that lasts for months, in which most come again every few seconds."""

import math
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from gnssrx.errors import GnssrxWarning

_REMINDER_S = 3600.0


class Repeats:
    """Lets a warning through once an hour. Two that differ only in numbers are the same."""

    def __init__(self) -> None:
        self._said_s: dict[str, float] = {}

    @contextmanager
    def muted(self) -> Iterator[None]:
        heard: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", GnssrxWarning)
                yield
        finally:
            now_s = time.monotonic()
            for each in heard:
                kind = re.sub(r"[-+]?[\d.]+|[A-Z]\d\d(, )?", "", str(each.message))
                if now_s - self._said_s.get(kind, -math.inf) > _REMINDER_S:
                    self._said_s = {
                        k: s for k, s in self._said_s.items() if now_s - s < _REMINDER_S
                    }
                    self._said_s[kind] = now_s
                    warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
