import os
import subprocess
import sys
from pathlib import Path


def test_the_correlator_is_right_on_a_processor_with_no_wide_vectors(tmp_path):
    """The vectors' width follows the machine, so the other tests meet only one."""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    tests = Path(__file__).parents[1] / "tracking" / "correlators" / "test_open_loop.py"
    wanted = "(sample_by_sample and L1CA and int8) or fft_per_doppler_bin"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", tests, "-k", wanted]
    done = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
