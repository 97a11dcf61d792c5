"""A product as blocks of plain arrays, so that memory does not grow with its length."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S
from gnssrx.signals import SIGNALS

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_CELLS = 1 << 21
_MOST_SAMPLES = 1024
_LARGEST_BLOCK_CELLS = 1 << 24  # beyond this, even one period is cut
# Detection compares a sample with others only within one period, and no block cuts a period.
_PERIOD_EPOCHS = 60


@dataclass(frozen=True)
class Block:
    """Consecutive samples. `block[name]` reads a variable once, with `sample` as its first axis."""

    product: "xr.Dataset"
    first: int
    count: int
    _read: dict[str, np.ndarray] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.product.variables

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            self._read[name] = self._load(name)
        return self._read[name]

    def _load(self, name: str) -> np.ndarray:
        if name not in self:
            raise InputError(
                f"{name_of(self.product)}: has no variable '{name}', which is needed here; "
                "make the product with `gnssrx process`"
            )
        variable = self.product.variables[name]
        try:
            if "sample" in variable.dims:
                variable = variable[self.first : self.first + self.count]
            return np.asarray(variable.values)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{name_of(self.product)}: '{name}' is damaged; copy or make the product again"
            ) from error

    def get(self, name: str, default: Any) -> np.ndarray:
        """A numeric variable, with `default` wherever it is absent or NaN."""
        if name not in self:
            return np.broadcast_to(default, (self.count, *np.shape(default)[1:]))
        return np.where(np.isfinite(self[name]), self[name], default)

    @property
    def attributes(self) -> Mapping[str, Any]:
        return self.product.attrs

    @property
    def is_interferometric(self) -> bool:
        return self.attributes.get("technique") == "interferometric"

    @property
    def samples(self) -> np.ndarray:
        """Their indices in the product."""
        return self.first + np.arange(self.count)

    @property
    def epoch_s(self) -> float:
        return float(self.attributes.get("incoherent_s", 1.0))

    @property
    def time_s(self) -> np.ndarray:
        """Since the start of GPS time, to a quarter of a microsecond."""
        seconds = self.get("gps_seconds", self.samples * self.epoch_s)
        return self.get("gps_week", 0) * float(WEEK_S) + seconds

    @property
    def periods(self) -> np.ndarray:
        """The number of the span of GPS time that each sample falls in."""
        return self.time_s // (_PERIOD_EPOCHS * self.epoch_s)

    @property
    def tracks(self) -> np.ndarray:
        """One number for each satellite, signal and channel."""
        return track_numbers(self["satellite"].astype(str), self.signal, self.get("channel", 0))

    @property
    def coherent_s(self) -> float:
        return float(self.attributes.get("coherent_s", 1e-3))

    @property
    def looks(self) -> np.ndarray:
        return self.get("looks", self.epoch_s / self.coherent_s).astype(float)

    @property
    def integrated_s(self) -> np.ndarray:
        """A pilot and a data component each give a look in the same time."""
        return self.looks * self.coherent_s / self.get("components", 1)

    @property
    def signal(self) -> np.ndarray:
        return self["signal"].astype(str) if "signal" in self else np.full(self.count, "L1CA")

    def of_signal(self, quantity: str) -> np.ndarray:
        """A property of each sample's signal, such as `code_chips`."""
        names, which = np.unique(self.signal, return_inverse=True)
        if unknown := set(names.tolist()) - set(SIGNALS):
            raise InputError(
                f"{name_of(self.product)}: holds the unknown signal {min(unknown)}; "
                f"only {', '.join(SIGNALS)} can be retracked"
            )
        return np.array([getattr(SIGNALS[name], quantity) for name in names])[which]

    @property
    def chip_length_m(self) -> np.ndarray:
        return self.get("chip_length_m", self.of_signal("chip_length_m"))

    def maps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """DDMs, delays in chips and Dopplers in Hz. Waveforms alone make maps of one Doppler."""
        if "ddm" not in self and "waveform" in self:
            return self["waveform"][..., None], self["lag"], np.zeros(1)
        return self["ddm"], self["delay"], self["doppler"]


@dataclass(frozen=True, kw_only=True)
class Selection(Block):
    """Any samples of `whole`, from which it takes the variables that it was not given."""

    whole: Block
    chosen: np.ndarray

    @classmethod
    def of(cls, whole: Block, samples: np.ndarray, given: dict[str, np.ndarray]) -> "Selection":
        return cls(whole.product, samples[0], len(samples), given, whole=whole, chosen=samples)

    @property
    def samples(self) -> np.ndarray:
        return self.chosen

    def _load(self, name: str) -> np.ndarray:
        values = self.whole[name]
        return values[self.chosen] if "sample" in self.product.variables[name].dims else values


def whole_of(product: "xr.Dataset") -> Block:
    """Every sample at once, for the variables that are small."""
    return Block(product, 0, product.sizes.get("sample", 0))


def track_numbers(*labels: np.ndarray) -> np.ndarray:
    """One number for each distinct combination of the labels."""
    numbers = np.zeros(len(labels[0]), int)
    for label in labels:
        codes = np.unique(label, return_inverse=True)[1]
        numbers = np.unique(numbers * len(codes) + codes, return_inverse=True)[1]
    return numbers


def name_of(product: "xr.Dataset") -> str:
    return str(product.encoding.get("source", "the product"))


def blocks(product: "xr.Dataset") -> Iterator[Block]:
    """The product in order, cut only between periods."""
    sizes, whole = product.sizes, whole_of(product)
    cells = max(sizes.get("delay", 0) * sizes.get("doppler", 0) + sizes.get("lag", 1), 1)
    step = int(np.clip(_BLOCK_CELLS // cells, 1, _MOST_SAMPLES))
    cuts = np.append(np.flatnonzero(np.diff(whole.periods)) + 1, whole.count)
    first = 0
    while first < whole.count:
        nearest, furthest = np.searchsorted(cuts, [first, first + step], side="right")
        stop = min(cuts[max(nearest, furthest - 1)], first + _LARGEST_BLOCK_CELLS // cells + 1)
        yield Block(product, first, int(stop) - first)
        first = int(stop)
