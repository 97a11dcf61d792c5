import bz2
import gzip
import io
import zipfile

import ncompress
import pytest

from gnssrx.data import text
from gnssrx.errors import InputError

CONTENT = "Höhe;x\n1;2\n"


def zipped(content, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["../../a.csv"]:
            archive.writestr(name, content)
    return buffer.getvalue()


def compressed(content):
    return ncompress.compress(content)


PACKERS = [gzip.compress, bz2.compress, compressed, zipped]


def read(tmp_path, content):
    (tmp_path / "é a.txt").write_bytes(content)
    return text.read_text(tmp_path / "é a.txt")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert read(tmp_path, CONTENT.replace("\n", line_end).encode(encoding)) == CONTENT


def test_one_stray_byte_spoils_no_other_letter(tmp_path):
    assert read(tmp_path, CONTENT.encode() + "é".encode("cp1252")) == CONTENT + "é"


@pytest.mark.parametrize("pack", PACKERS)
def test_archives_are_known_by_content_and_write_nothing(tmp_path, pack):
    assert read(tmp_path, pack(CONTENT.encode())) == CONTENT
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(tmp_path, pack(b"0 " * 2**20))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (b"\n<!DOCTYPE html>\n<html><title>Earthdata Login</title>", "login"),
        (gzip.compress(b"<html><body>Sign in</body></html>"), "login"),
        (gzip.compress(bytes(range(32, 127)) * 50)[:-20], "incomplete"),
        (bytes(range(256)) * 20, "binary"),
        (zipped("x", "[Content_Types].xml", "xl/workbook.xml"), "spreadsheet"),
        (zipped("x", "a", "b"), "holds 2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_the_data_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"é a\.txt: .*{cause}"):
        read(tmp_path, content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        text.read_text(tmp_path / "none")
    with pytest.raises(InputError, match="folder"):
        text.read_text(tmp_path)
