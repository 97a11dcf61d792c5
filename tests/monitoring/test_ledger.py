import gzip
import warnings

import pytest

from gnssrx.errors import warn
from gnssrx.monitoring import ledger
from gnssrx.monitoring.ledger import Ledger, claimed
from gnssrx.monitoring.repeats import Repeats

TABLES = {"heights": {"number": ""}}


def numbers(folder):
    texts = [gzip.decompress(path.read_bytes()) for path in sorted(folder.glob("archive/*.gz"))]
    texts.append((folder / "heights.csv").read_bytes())
    return [int(line) for text in texts for line in text.split()[1:]]


@pytest.mark.parametrize("killed_at", range(1, 12))
def test_a_kill_at_any_write_loses_and_doubles_nothing(tmp_path, monkeypatch, killed_at):
    monkeypatch.setattr(ledger, "ARCHIVE_BYTES", 12)
    write, writes = Ledger._write_record, []

    def write_or_die(self):
        writes.append(1)
        if len(writes) == killed_at:
            raise KeyboardInterrupt
        write(self)

    def run():
        with claimed(tmp_path):
            book = Ledger(tmp_path, TABLES)
            for first in range(book.notes.get("next", 0), 16, 2):
                rows = [{"number": first}, {"number": first + 1}]
                book.commit({"heights": rows}, {"next": first + 2})

    monkeypatch.setattr(Ledger, "_write_record", write_or_die)
    with pytest.raises(KeyboardInterrupt):
        run()
    run()
    assert numbers(tmp_path) == list(range(16))
    assert len(list(tmp_path.glob("archive/*"))) > 1


def test_a_table_that_is_moved_away_begins_again(tmp_path):
    with claimed(tmp_path):
        book = Ledger(tmp_path, TABLES)
        book.commit({"heights": [{"number": 1}]}, {})
        book.path("heights").unlink()
        book.commit({"heights": [{"number": 2}]}, {})
    assert numbers(tmp_path) == [2]


def test_a_warning_that_differs_only_in_numbers_is_given_once():
    repeats = Repeats()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        for message in ("G05 is 3.1 m off", "G07, E11 is -12 m off", "a tone"):
            with repeats.muted():
                warn(message)
    assert [str(each.message) for each in heard] == ["G05 is 3.1 m off", "a tone"]
