"""One way to compress a DDM: its window, its depth, and the predictor that places it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.predictors import PredictorLike, predictor_name
from gnssrx.geometry.protocols import Surface

UserCompressor = Callable[[np.ndarray], tuple[Any, float]]

FLOAT_BITS = 32
WINDOW = re.compile(r"\s*0*([1-9]\d{0,5})\s*[xX×,]\s*0*([1-9]\d{0,5})\s*")


@dataclass(frozen=True)
class OnboardPredictor:
    """A predictor, with the surface that the spacecraft would know."""

    predictor: PredictorLike
    surface: Surface

    @property
    def name(self) -> str:
        return f"{predictor_name(self.predictor)}:{self.surface.name}"


@dataclass(frozen=True, kw_only=True)
class Scheme:
    delays: int = 8
    dopplers: int = 8
    centre: str = "prediction"
    offset: tuple[int, int] = (0, 0)  # pixels later in delay, and higher in Doppler
    predictor: OnboardPredictor | None = None  # in place of the product's own
    bits: int | None = None
    scale: str = "linear"
    keep_waveform: bool = False

    def __post_init__(self) -> None:
        if self.centre not in ("prediction", "peak"):
            raise InputError(f"--centre: '{self.centre}' is unknown; give prediction or peak")
        if self.bits not in (None, *range(1, 17)):
            raise InputError(f"--bits: {self.bits} is not offered; give 1 to 16, or leave it out")
        if self.scale not in ("linear", "log"):
            raise InputError(f"--scale: '{self.scale}' is unknown; give linear or log")

    @property
    def window(self) -> str:
        return f"{self.delays}x{self.dopplers}"


def parse_window(window: str | Sequence[int]) -> tuple[int, int]:
    """Delays by Dopplers, from "17x11" or a pair."""
    text = window if isinstance(window, str) else "x".join(map(str, np.ravel(window)))
    match = WINDOW.fullmatch(text)
    if match is None:
        raise InputError(f"--window: '{text}' is not delays by Dopplers; write it as 8x8 or 17x11")
    return int(match[1]), int(match[2])
