"""The options of `process` that belong to the interferometric technique."""

from collections.abc import Mapping
from typing import Any

from gnssrx.data.array import read_arrays
from gnssrx.data.attitude import open_attitude
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.attitude import SteadyAttitude
from gnssrx.receiver.settings import Interferometry

_OWN = ("array", "attitude", "calibrate_array", "bandwidth", "codes")
_NEED_ARRAY = ("attitude", "calibrate_array")
_CLEAN_ONLY = ("coherent_channel", "complex_waveforms")


def interferometry_of(options: Mapping[str, Any]) -> Interferometry:
    """Refuses options that the chosen technique would ignore."""

    def first_given(names: tuple[str, ...]) -> str | None:
        given = [name for name in names if options.get(name, False) is not False]
        return "--" + given[0].replace("_", "-") if given else None

    if options.get("technique") != "interferometric":
        if flag := first_given(_OWN):
            raise InputError(f"{flag}: is for one technique only; add --technique interferometric")
        return Interferometry()
    if flag := first_given(_CLEAN_ONLY):
        raise InputError(f"{flag}: needs a code replica; leave it out, or use --technique clean")
    if "array" not in options and (flag := first_given(_NEED_ARRAY)):
        raise InputError(f"{flag}: serves antenna arrays; describe them with --array")
    arrays = read_arrays(options["array"]) if "array" in options else None
    if arrays is not None and "attitude" not in options:
        warn("--array: with no --attitude, the craft is taken as level, heading along its track")
    return Interferometry(
        arrays=arrays,
        attitude=open_attitude(options["attitude"]) if "attitude" in options else SteadyAttitude(),
        calibrate=options.get("calibrate_array", False),
        bandwidth_hz=options.get("bandwidth"),
        codes=options.get("codes", "all"),
    )
