"""Damaged headers and metadata either read or give one line: never another error."""

import gzip
import io
import os
import random
import re
import tarfile
import zipfile
from pathlib import Path

import pytest

from gnssrx import InputError
from gnssrx.data.toml import read_toml
from gnssrx.frontends import open_recording
from gnssrx.frontends.formats.cygnss import pack_header
from gnssrx.frontends.stream import read_packed
from gnssrx.gpstime import GpsTime
from tests.frontends.containers import chunk, gnuradio_header, sdriq, wav
from tests.frontends.samples import ion_xml, pocketsdr_tag

ROUNDS = int(os.environ.get("GNSSRX_FUZZ_ROUNDS", "250"))
SAMPLES = random.Random(0).randbytes(240)
SIGMF = b"""{"global": {"core:datatype": "ci8", "core:sample_rate": 4e6, "core:num_channels": 2,
"core:offset": 0, "core:trailing_bytes": 4, "core:dataset": "x.dat"}, "captures": [
{"core:sample_start": 0, "core:frequency": 1575e6, "core:datetime": "2022-01-01T06:00:08Z"},
{"core:sample_start": 9, "core:header_bytes": 4, "core:global_index": 12}]}"""
ODD_VALUES = (
    b"0 -1 1 3 64 65536 1e999 nan 99999999999999999999 1e-9 0/0 null [] {} true \x00 \xff".split()
)


def sigmf_archive():
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as tar:
        for name, data in (("é.sigmf-meta", SIGMF), ("é.sigmf-data", SAMPLES)):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return content.getvalue()[:5120]


def sigmf_zip():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in (("a.sigmf-meta", SIGMF), ("a.sigmf-data", SAMPLES)):
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


CLEAN = {
    "x.bin": pack_header(GpsTime(2190, 0), 3) + SAMPLES[:12],
    "x.xml": ion_xml(
        block="<cycles>5</cycles><sizeheader>2</sizeheader>", file="<offset>1</offset>"
    ).encode(),
    "x.sigmf-meta": SIGMF,
    "x.sigmf": sigmf_archive(),
    "x.sigmf.gz": gzip.compress(sigmf_archive(), mtime=0),
    "x.sigmf.zip": sigmf_zip(),
    "x.sigmf-collection": b'{"collection": {"n": 1, "core:streams": [{"name": "y"}, ["y", "0"]]}}',
    "x.wav": wav(SAMPLES[:24], kind=b"RF64", before=chunk(b"auxi", bytes(36))),
    "x.sdriq": sdriq(SAMPLES),
    "x.meta": 2 * (gnuradio_header(16, 0.5) + bytes(16)),
    "x.sdrx": ion_xml(file="<next>y.sdrx</next>")
    .replace("<file>", "<fileset><file>x.dat</file></fileset><file>")
    .encode(),
    "x.dat.tag": pocketsdr_tag(IQ="1,2", BITS="3,2", NCH=2).encode(),
}


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        at, kind = chance.randrange(len(content) + 1), chance.random()
        words = list(re.finditer(rb'(?<=[>:=, ])("[^"]*"|[\w.]+)(?=[<,}\n])', content))
        if kind < 0.6 and words:
            word = chance.choice(words)
            content = content[: word.start()] + chance.choice(ODD_VALUES) + content[word.end() :]
        elif kind < 0.9:
            content = content[:at] + chance.randbytes(1) + content[at + 1 :]
        else:
            content = content[:at] + content[at + chance.choice((3, 30, 9999)) :]
    return content


def read_recording(path):
    for channel in open_recording(path).channels:
        assert 1e5 <= channel.sample_rate_hz <= 1e10 and abs(channel.if_hz) < 1e13
        for start in (-3, channel.sample_count - 20):
            assert read_packed(channel, start, 50).shape == (50, 1 + channel.is_complex)


def survives(read, path, clean):
    chance, outcomes = random.Random(path.name), set()
    for _ in range(ROUNDS):
        path.write_bytes(damaged(clean, chance))
        try:
            read(path)
            outcomes.add("read")
        except InputError as error:
            assert "\n" not in str(error) and str(path.parent) in str(error)
            outcomes.add("refused")
    return outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")
@pytest.mark.parametrize("name", CLEAN)
def test_recordings(tmp_path, name):
    (tmp_path / "x.dat").write_bytes(SAMPLES)
    (tmp_path / "y.sigmf-meta").write_bytes(SIGMF)
    (tmp_path / "y.sdrx").write_text(ion_xml())
    assert survives(read_recording, tmp_path / name, CLEAN[name])


def test_toml(tmp_path):
    def read(path):
        table = read_toml(path, ["rate", "file", "channel"])
        table.get("rate", float), table.get("file", Path)
        return [part.items("at", int, length=2) for part in table.tables("channel", ["at"])]

    clean = b'# a note, long enough\nrate = 4e6\nfile = "~/x"\n[[channel]]\nat = [1, 2,]\n'
    assert survives(read, tmp_path / "x.toml", clean)
