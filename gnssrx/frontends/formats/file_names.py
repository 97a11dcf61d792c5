"""What the names of consecutive files say of their order: a count, a time, or neither."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[:_-]?(\d\d)[:_-]?(\d\d)")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)")


def in_counting_order(path: Path) -> list[str]:
    """A key that puts 9 before 10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def time_in(name: str) -> datetime | None:
    """A date and time such as 20230312_082000, as if it were UTC."""
    with suppress(ValueError):
        if match := _STAMP.search(name):
            year, month, day, hour, minute, second = map(int, match.groups())
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return None


def counts_in(paths: Sequence[Path], pattern: Path) -> list[int] | None:
    """The one number that differs between names, or the letters that `split` counts with.

    Of a lone file, it is the one number that the pattern leaves open.
    """
    names = list(map(str, paths))
    fields = [re.findall(r"\d+", _STAMP.sub("", name)) for name in names]
    if len({len(each) for each in fields}) == 1:
        varying = [column for column in zip(*fields, strict=True) if len(set(column)) > 1]
        if len(names) == 1:
            varying = [
                (each,) for each in fields[0] if each not in re.findall(r"\d+", str(pattern))
            ]
        if len(varying) == 1 and all(map(_CLOCK.fullmatch, varying[0])):
            return [3600 * int(t[:2]) + 60 * int(t[2:4]) + int(t[4:]) for t in varying[0]]
        if varying:
            return list(map(int, varying[0])) if len(varying) == 1 else None
    if len({len(name) for name in names}) > 1:
        return None
    places = [at for at, column in enumerate(zip(*names, strict=True)) if len(set(column)) > 1]
    letters = [name[places[0] : places[-1] + 1] for name in names] if places else [""]
    if not all(re.fullmatch("[a-z]{1,4}", each) for each in letters):
        return None
    return [sum((ord(c) - ord("a")) * 26**k for k, c in enumerate(each[::-1])) for each in letters]
