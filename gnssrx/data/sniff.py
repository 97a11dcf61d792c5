"""What a file is, by its first bytes or by the names in it."""

from pathlib import Path

_NETCDF_STARTS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_STARTS


def classic_header(path: Path) -> bytes:
    """The start of a netCDF-3 file, which holds its variables' names; empty for any other."""
    if not is_netcdf(path):
        return b""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return start if start.startswith(b"CDF") else b""


def names_in(path: Path) -> set[str]:
    """The variables, groups and attributes at the root; none if it is not sound netCDF-4.

    Ask this before h5netcdf, which prints a traceback of its own when a file's root is damaged.
    """
    if not is_netcdf(path):
        return set()
    import h5py

    try:
        with h5py.File(path) as file:
            return {*file, *file.attrs}
    except (OSError, RuntimeError, KeyError):
        return set()
