"""Downloads into a cache. A file enters it only whole, and only once our own reader accepts it."""

import http.client
import os
import tempfile
import urllib.error
import urllib.request
import warnings
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from gnssrx.data.archives.addresses import Wanted, file_name
from gnssrx.data.ionex import read_ionex
from gnssrx.data.orbits import covered_satellites, open_orbits
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces.srtm import Srtm
from gnssrx.data.text import read_text
from gnssrx.errors import GnssrxWarning, InputError

MAX_BYTES = 100 * 2**20  # the largest, a tile at one arc second, is 26 MB
TIMEOUT_S = 30.0


class UnavailableError(Exception):
    """Why an address, or every address, did not give the file."""


def cache_folder(given: PathLike | None) -> Path:
    if given is not None:
        return Path(given).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gnssrx" / "archives"


class Cache:
    """A folder with one below it for each kind of file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._silent_hosts: dict[str, str] = {}  # each is waited for only once

    def find(self, wanted: Wanted) -> Path | None:
        """A sound copy. Today's orbits grow through the day, so an earlier one may not do."""
        for address in wanted.addresses:
            path = self.folder / wanted.kind / file_name(address)
            if path.is_file() and _fault(wanted, path) is None:
                return path
        return None

    def download(self, wanted: Wanted) -> Path:
        """The file from the first address that has it."""
        causes = []
        for address in wanted.addresses:
            try:
                return self._download(wanted, address)
            except UnavailableError as error:
                causes.append(f"{urlsplit(address).hostname}: {error}")
            except OSError as error:
                raise InputError(
                    f"{self.folder}: could not be written ({error.strerror}); free some space, or "
                    "give another --cache"
                ) from error
        raise UnavailableError("; ".join(dict.fromkeys(causes)) or "no address is listed")

    def _download(self, wanted: Wanted, address: str) -> Path:
        path = self.folder / wanted.kind / file_name(address)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.folder, prefix=".partial") as scratch:
            copy = Path(scratch, path.name)
            copy.write_bytes(self._content(address))
            if cause := _fault(wanted, copy):
                raise UnavailableError(cause)
            return copy.replace(path)

    def _content(self, address: str) -> bytes:
        host = urlsplit(address).netloc
        if host in self._silent_hosts:
            raise UnavailableError(self._silent_hosts[host])
        request = urllib.request.Request(
            address, headers={"User-Agent": f"gnssrx/{version('gnssrx')}"}
        )
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_S) as response:
                content, headers = response.read(MAX_BYTES + 1), response.headers
        except urllib.error.HTTPError as error:
            error.close()
            causes = {401: "it wants a login", 404: "no such file"}
            raise UnavailableError(causes.get(error.code, f"HTTP error {error.code}")) from None
        except (http.client.HTTPException, ConnectionError):
            raise UnavailableError("the download was cut short") from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "reason", error)
            cause = f"no answer ({getattr(reason, 'strerror', None) or reason})"
            if not address.startswith("ftp"):  # where a missing file looks the same
                self._silent_hosts[host] = cause
            raise UnavailableError(cause) from None
        if len(content) > MAX_BYTES:
            raise UnavailableError(f"the file is over the limit of {MAX_BYTES // 2**20} MB")
        if headers.get("Content-Length", str(len(content))).strip() != str(len(content)):
            raise UnavailableError("the download was cut short")
        if content.lstrip().startswith(b"<"):
            raise UnavailableError("it sent a web page, probably for a login")
        return content


def _fault(wanted: Wanted, path: Path) -> str | None:
    """Why the file cannot be used, if it cannot."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GnssrxWarning)  # they come again when it is used
            _check(wanted, path)
    except InputError as error:
        return str(error).replace(f"{path}:", path.name).partition(";")[0]
    return None


def _check(wanted: Wanted, path: Path) -> None:
    if wanted.kind == "dem":
        Srtm(path)
    elif wanted.kind == "ionosphere":
        maps = read_ionex(path, read_text(path))
        for time in wanted.times:
            maps.vertical_m(time, *np.zeros((3, 1)))
    else:
        orbits = open_orbits(path)
        for time in wanted.times:
            covered_satellites(orbits, time)
