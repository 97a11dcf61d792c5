"""`gnssrx fetch`, against a server of the test's own on loopback. No test may reach another."""

import gzip
import json
import shlex
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.archives import download
from gnssrx.data.ionex import open_ionosphere
from gnssrx.data.surfaces import open_surface
from gnssrx.data.text import read_text
from gnssrx.gpstime import parse_time

NAV = "brdc0010.22n.gz"
PLACE = ("--start", "2022-01-01T06:00:00", "--position", "42.5,1.5")
LOGIN = b"\n<!DOCTYPE html><html><body>Earthdata Login</body></html>"


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files` under /good, and each kind of failure under its own name."""

    def do_GET(self):
        _, fault, name = self.path.split("/")
        self.server.asked.append(self.path)
        content = LOGIN if fault == "login" else self.server.files.get(name)
        if content is None or fault in ("missing", "locked"):
            self.send_error(401 if fault == "locked" else 404)
            return
        self.send_response(302 if fault == "moved" else 200)
        if fault == "moved":
            self.send_header("Location", "/login/page")
        if fault != "unsized":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[:-100] if fault in ("cut", "unsized") else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *more):
        assert host == "127.0.0.1"
        return resolve(host, *more)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(scope="module")
def files(shared):
    def maps(day):
        text = read_text(shared / "orbits/jplg0010.17i.gz")
        text = text.replace("  2017     1     2", f"  2022     1     {day + 1}")
        return gzip.compress(
            text.replace("  2017     1     1", f"  2022     1     {day}").encode(), 1
        )

    nav = gzip.compress((shared / "recordings/brdc0010.22n").read_bytes(), 1)
    return {
        NAV: nav,
        "brdc0050.22n.gz": nav,  # of the wrong day
        "gim001.gz": maps(1),
        "gim002.gz": maps(2),
        "N42E001.hgt.zip": (shared / "dem/N42E001.hgt.zip").read_bytes(),
    }


@pytest.fixture
def server(files):
    with HTTPServer(("127.0.0.1", 0), Handler) as own, socket.socket() as down:
        down.bind(("127.0.0.1", 0))  # held, but not listening
        own.files, own.asked = files, []
        own.root, own.down = (f"http://127.0.0.1:{s.getsockname()[1]}" for s in (own.socket, down))
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.shutdown()


@pytest.fixture
def fetch(cli, server, tmp_path):
    """Run it with every kind of file at these folders of the server, in this order."""

    def call(folders, *arguments):
        roots = [server.down if name == "down" else f"{server.root}/{name}" for name in folders]
        names = {"orbits": "brdc{doy}0.{yy}n.gz", "precise": "igs{week}{dow}.sp3.gz"}
        names |= {"ionosphere": "gim{doy}.gz", "dem": "{tile}.hgt.zip"}
        lines = [f"{kind} = {[f'{root}/{name}' for root in roots]}" for kind, name in names.items()]
        (tmp_path / "archives.toml").write_text("\n".join(lines))
        where = "--archives", tmp_path / "archives.toml", "--cache", tmp_path / "my cache"
        return cli("fetch", *where, *arguments)

    return call


def cached(tmp_path):
    return sorted(path.name for path in (tmp_path / "my cache").rglob("*") if path.is_file())


def test_the_printed_options_open_and_a_second_run_needs_no_server(fetch, server):
    outcome = fetch(["good"], *PLACE)
    words = shlex.split(outcome.stdout)
    orbits, surface, ionosphere = (
        words[words.index(o) + 1] for o in ("--orbits", "--surface", "--ionosphere")
    )
    assert len(gnssrx.orbits(orbits, time=PLACE[1])) == 32
    assert open_surface(surface).covers(42.5, 1.5)
    assert open_ionosphere(ionosphere).origin == parse_time("2022-01-01")
    assert len(server.asked) == 3
    assert fetch(["down"], *PLACE).stdout == outcome.stdout


FAULTS = {
    "missing": "no such file",
    "locked": "wants a login",
    "login": "web page",
    "moved": "web page",
    "cut": "cut short",
    "unsized": "damaged or incomplete",
    "down": "no answer",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_is_named_and_nothing_enters_the_cache(fetch, tmp_path, fault):
    fetch([fault], *PLACE).assert_refused("orbits 2022-01-01", FAULTS[fault])
    assert cached(tmp_path) == []


def test_each_failure_gives_way_to_the_next_mirror(fetch, files, tmp_path):
    assert fetch([*FAULTS, "good"], *PLACE, "--get", "orbits").status == 0
    assert (tmp_path / "my cache/orbits" / NAV).read_bytes() == files[NAV]


def test_a_file_of_another_day_or_over_the_limit_is_refused(fetch, monkeypatch):
    fetch(["good"], "--date", "2022-01-05", "--get", "orbits").assert_refused("but not 2022-01-05")
    monkeypatch.setattr(download, "MAX_BYTES", 1000)
    fetch(["good"], *PLACE, "--get", "orbits").assert_refused("over the limit")


def test_a_damaged_copy_in_the_cache_is_replaced(fetch, files, tmp_path):
    fetch(["good"], *PLACE, "--get", "orbits")
    (tmp_path / "my cache/orbits" / NAV).write_bytes(files[NAV][:500])
    assert "downloaded" in fetch(["good"], *PLACE, "--get", "orbits").stderr


def test_a_missing_tile_is_only_a_warning(fetch, tmp_path):
    outcome = fetch(["good"], "--date", "2022-01-01", "--position", "42.5,1.99", "--get", "dem")
    assert outcome.status == 0
    assert "warning: dem N42E002: no archive gave it" in outcome.stderr
    assert cached(tmp_path) == ["N42E001.hgt.zip"]


def test_maps_across_midnight_become_one_file(fetch):
    arguments = (
        "--start",
        "2022-01-01T23:00:00",
        "--duration",
        7200,
        "--get",
        "ionosphere",
        "--json",
    )
    options = json.loads(fetch(["good"], *arguments).stdout)["options"]
    assert open_ionosphere(options["heights"]["ionosphere"]).offset_s.tolist() == list(
        range(0, 172_801, 7200)
    )


def test_one_mirror_serves_the_built_in_names(cli, server, tmp_path):
    where = "--mirror", f"{server.root}/good", "--cache", tmp_path / "my cache"
    assert cli("fetch", "--date", "2022-01-01", *where).status == 0
    assert cached(tmp_path) == [NAV]


def test_a_dry_run_lists_the_built_in_addresses_and_touches_nothing(cli, shared, tmp_path):
    recording = next((shared / "recordings/plateau").glob("*_data.bin"))
    where = "--position", "-0.5,-179.99", "--cache", tmp_path / "my cache"
    listed = cli("fetch", recording, *where, "--get", "orbits,precise,ionosphere,dem", "--dry-run")
    for ending in (
        "/BRDC/2022/001/BRDC00IGS_R_20220010000_01D_MN.rnx.gz",
        "/2022/001/igs21906.sp3.gz",
        "/CODE/2022/CODG0010.22I.Z",
        "/skadi/S01/S01W180.hgt.gz",
        "/S01E179.SRTMGL1.hgt.zip",
    ):
        assert ending + "\n" in listed.stdout
    assert not (tmp_path / "my cache").exists()


def test_a_product_needs_its_days_and_the_land_under_its_points(tmp_path):
    columns = {
        "gps_week": [2190] * 5 + [2191],
        "gps_seconds": [604_000.0] * 5 + [100.0],
        "specular_latitude_deg": [42.5, 32.5, 0.5, 1.5, 2.5, np.nan],
        "specular_longitude_deg": [1.5, 88.5, -140.5, -140.5, -140.5, np.nan],
    }
    product = xr.Dataset({name: ("sample", values) for name, values in columns.items()})
    rows = gnssrx.fetch(product, dry_run=True, cache=tmp_path)["files"]
    assert [row["label"] for row in rows] == ["2022-01-01", "2022-01-02"] * 2 + [
        "N32E088",
        "N42E001",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "date is not known"),
        (["--date", "2022-01-01", "--get", "tides"], "--get"),
        (["--date", "2022-01-01", "--get", "dem"], "--position"),
        (["--date", "2022-01-01", "--get", "dem", "--position", "40,90,520000"], "over 100 tiles"),
        (["--date", "2022-01-01", "--duration", "1e7"], "31 days"),
        (["--date", "2022-01-01", "--mirror", "archive"], "no web address"),
    ],
)
def test_what_cannot_be_fetched_is_refused(cli, tmp_path, arguments, words):
    cli("fetch", "--dry-run", "--cache", tmp_path, *arguments).assert_refused(words)
