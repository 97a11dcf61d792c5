"""The base of the records that the steps of the retrieval pass on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Record:
    """Named arrays or records, each with one entry for every row on its first axis."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def where(self, keep: np.ndarray, other: Self) -> Self:
        """These rows where `keep` is true, and the other record's elsewhere."""
        pairs = zip(vars(self).items(), vars(other).values(), strict=True)
        return type(self)(**{name: np.where(keep, a.T, b.T).T for (name, a), b in pairs})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One after another. No parts make a record of no rows."""
        return cls(
            **{
                name: np.concatenate([vars(part)[name] for part in parts] or [np.zeros(0, bool)])
                for name in (field.name for field in fields(cls))
            }
        )
