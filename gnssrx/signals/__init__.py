"""Ranging codes, spectra and navigation messages."""

import re
from collections.abc import Iterable

from gnssrx.errors import InputError
from gnssrx.signals.beidou_b1c import B1C
from gnssrx.signals.beidou_b1i import B1I
from gnssrx.signals.beidou_b2a import B2A
from gnssrx.signals.description import SYSTEMS, Signal
from gnssrx.signals.galileo_e1 import E1
from gnssrx.signals.galileo_e5a import E5A
from gnssrx.signals.gps_l1c import L1C
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.signals.gps_l5 import L5

__all__ = ["SIGNALS", "SYSTEMS", "Signal", "parse_signals"]

SIGNALS: dict[str, Signal] = {
    signal.name: signal for signal in (L1CA, L5, E1, E5A, B1I, L1C, B1C, B2A)
}

_SPELLINGS = {name.upper(): signal for name, signal in SIGNALS.items()} | {"L1": L1CA, "B1": B1I}


def parse_signals(
    names: str | Signal | Iterable[str | Signal], option: str = "--signal"
) -> tuple[Signal, ...]:
    """Signals from "L1CA,L5" or a sequence: in order, each once, in any letter case."""
    signals: list[Signal] = []
    for item in [names] if isinstance(names, str | Signal) else names:
        if isinstance(item, Signal):
            signals.append(item)
        else:
            signals += [_named(name, option) for name in str(item).split(",") if name.strip()]
    if not signals:
        raise InputError(f"{option}: names no signal; choose from {', '.join(SIGNALS)}")
    return tuple(dict.fromkeys(signals))


def _named(name: str, option: str) -> Signal:
    spelling = re.sub(r"[\s/_-]", "", name).upper()
    if spelling not in _SPELLINGS:
        raise InputError(
            f"{option}: '{name.strip()}' is not a known signal; choose from {', '.join(SIGNALS)}"
        )
    return _SPELLINGS[spelling]
