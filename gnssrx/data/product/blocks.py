"""A product as blocks of plain arrays, so that memory does not grow with its length."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.errors import InputError
from gnssrx.signals import SIGNALS

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_CELLS = 1 << 21
_MOST_SAMPLES = 1024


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
    def coherent_s(self) -> float:
        return float(self.attributes.get("coherent_s", 1e-3))

    @property
    def looks(self) -> np.ndarray:
        usual = float(self.attributes.get("incoherent_s", 1.0)) / self.coherent_s
        return self.get("looks", usual).astype(float)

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


def track_numbers(*labels: np.ndarray) -> np.ndarray:
    """One number for each distinct combination of the labels."""
    codes = [np.unique(label, return_inverse=True)[1] for label in labels]
    return np.unique(np.stack(codes, axis=1), axis=0, return_inverse=True)[1].ravel()


def name_of(product: "xr.Dataset") -> str:
    return str(product.encoding.get("source", "the product"))


def blocks(product: "xr.Dataset") -> Iterator[Block]:
    sizes = product.sizes
    cells = sizes.get("delay", 0) * sizes.get("doppler", 0) + sizes.get("lag", 1)
    step = int(np.clip(_BLOCK_CELLS // max(cells, 1), 1, _MOST_SAMPLES))
    total = sizes.get("sample", 0)
    for first in range(0, total, step):
        yield Block(product, first, min(step, total - first))
