import os
import subprocess
import sys
from pathlib import Path

import pytest

from gnssrx.compute import simd

TESTS = Path(__file__).parents[1] / "tracking" / "correlators" / "test_open_loop.py"
PROCESSORS = {
    "eight lanes with no x86 instructions": {"GNSSRX_LANES": "8", "NUMBA_CPU_NAME": "generic"},
    "the width that this processor would not take": {"GNSSRX_LANES": str(12 - simd.LANES)},
}


@pytest.mark.parametrize("processor", PROCESSORS)
def test_the_correlator_is_right_on_other_processors(processor, tmp_path):
    """The vectors' width follows the machine, so the other tests meet only one."""
    settings = os.environ | PROCESSORS[processor] | {"NUMBA_CACHE_DIR": str(tmp_path)}
    wanted = "(sample_by_sample and int8) or fft_per_doppler_bin or interpolated"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", TESTS, "-k", wanted]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
