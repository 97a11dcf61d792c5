"""Other receivers' CPU time on our samples: real int8 at 16 MHz, with an IF of 4 MHz.

Each is timed only if its program is on the PATH. Both also decode the navigation message.
"""

import re
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_RATE_HZ = 16_000_000
_POCKET_OPTIONS = "-fmt INT8 -f 16 -fo 1571.42 -IQ 1 -tscale 2 -ti 0.5"
_GNSS_SDR_SETTINGS = """\
[GNSS-SDR]
GNSS-SDR.internal_fs_sps=16000000
SignalSource.implementation=File_Signal_Source
SignalSource.filename=part.bin
SignalSource.item_type=ibyte
SignalSource.sampling_frequency=16000000
SignalConditioner.implementation=Signal_Conditioner
DataTypeAdapter.implementation=Ibyte_To_Complex
InputFilter.implementation=Pass_Through
Resampler.implementation=Pass_Through
Channels_1C.count=8
Channels.in_acquisition=8
Acquisition_1C.implementation=GPS_L1_CA_PCPS_Acquisition
Acquisition_1C.doppler_max=6000
Acquisition_1C.doppler_step=250
Acquisition_1C.pfa=0.001
Acquisition_1C.blocking=true
Tracking_1C.implementation=GPS_L1_CA_DLL_PLL_Tracking
TelemetryDecoder_1C.implementation=GPS_L1_CA_Telemetry_Decoder
Observables.implementation=Hybrid_Observables
PVT.implementation=RTKLIB_PVT
PVT.output_enabled=false
PVT.flag_rtcm_server=false
"""


def _timed(command, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    shown = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, shown.stdout


def pocketsdr(recording, prns, duration_s):
    """CPU seconds, and the number of satellites held."""
    with tempfile.TemporaryDirectory() as folder:
        np.fromfile(recording, np.int8, duration_s * _RATE_HZ).tofile(Path(folder, "part.bin"))
        wanted = ["-sig", "L1CA", "-prn", ",".join(map(str, prns))]
        seconds, shown = _timed(
            ["pocket_trk", *wanted, *_POCKET_OPTIONS.split(), "part.bin"], folder
        )
    return seconds, len(set(re.findall(r"(G\d\d) +L1CA", shown)))


def gnss_sdr(recording, prns, duration_s):
    """As `pocketsdr`. It is given the samples already at baseband, which spares it a filter."""
    with tempfile.TemporaryDirectory() as folder:
        real = np.fromfile(recording, np.int8, duration_s * _RATE_HZ).reshape(-1, 4, 1)
        quarter_turns = np.array([[1, 0], [0, -1], [-1, 0], [0, 1]], np.int8)
        (real * quarter_turns).tofile(Path(folder, "part.bin"))
        fixed = "".join(f"Channel{k}.satellite={prn}\n" for k, prn in enumerate(prns))
        Path(folder, "run.conf").write_text(_GNSS_SDR_SETTINGS + fixed)
        command = ["gnss-sdr", "--config_file=run.conf", "--log_dir=.", "--keyboard=false"]
        seconds, shown = _timed(command, folder)
    return seconds, shown.count("Tracking of GPS") - shown.count("Loss of lock")


PEERS = {"PocketSDR": ("pocket_trk", pocketsdr), "gnss-sdr": ("gnss-sdr", gnss_sdr)}
