from pathlib import Path

import pytest

from gnssrx import InputError
from gnssrx.data.toml import read_toml

KEYS = ("sample_rate", "count", "file", "start", "role", "channel")


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "x.toml").write_text(text, encoding)
    return read_toml(tmp_path / "x.toml", KEYS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_come_in_the_kind_asked_for(tmp_path, encoding):
    text = 'sample-rate = 4\ncount = 1e3\nfile = "é.bin"\nstart = 2022-01-01T06:00:08\n'
    read = table(tmp_path, text + "[[channel]]\nat = [1, 2.5]", encoding)
    assert (read.get("sample_rate", float), read.get("count", int)) == (4.0, 1000)
    assert read.get("file", Path) == tmp_path / "é.bin"
    assert read.get("start", str) == "2022-01-01T06:00:08"
    assert read.choice("role", ["direct"], None) is None
    assert read.tables("channel", ["at"])[0].items("at", float, length=2) == (1.0, 2.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("samplerate = 1", "samplerate is not a known key; did you mean sample_rate"),
        ("", "count is missing"),
        ("count = true", "count cannot be True; write a whole number"),
        ("count = 1\nsample_rate = nan", "sample_rate cannot be nan"),
        ("count = 1\nrole = 'drect'", "did you mean direct"),
        ("count = 1\n[channel]", r"\[\[channel\]\]"),
        ("count = 1\n[[channel]]\n[[channel]]\nofset = 1", r"channel\[1\].ofset .* offset"),
        ("sample_rate = 1\nsample-rate = 2", "twice"),
        ("count = ", "not valid TOML"),
    ],
)
def test_errors_name_the_key(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read = table(tmp_path, text)
        read.get("count", int), read.get("sample_rate", float, 0.0)
        read.choice("role", ["direct"], None), read.tables("channel", ["offset"])
