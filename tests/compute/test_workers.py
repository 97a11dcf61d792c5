import subprocess
import sys
import time

import pytest

from gnssrx.compute.workers import Workers


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_stage_of_a_relay_gets_the_items_in_order(threads):
    def prepare(item):
        time.sleep(0.002 * (item % 3 == 0))  # so that later items are ready first
        return -item

    seen = [], [], []
    with Workers(threads) as workers:
        workers.relay(prepare, [each.append for each in seen], range(30))
    assert seen == ([-item for item in range(30)],) * 3


@pytest.mark.parametrize("threads", [1, 3])
def test_a_relay_raises_its_first_error_and_does_not_hang(threads):
    def prepare(item):
        if item >= 4:
            raise ValueError(f"item {item}")

    with Workers(threads) as workers, pytest.raises(ValueError, match="item 4"):
        workers.relay(prepare, [id, id], range(30))


CANCELLED_OUT_OF_TURN = """
from concurrent.futures import CancelledError, Future
from gnssrx.compute.workers import Workers

workers, seen, begun = Workers(2), [], []
start = workers.start

def start_or_cancel(job):
    if len(begun) == 2:
        begun[-1].result()
        workers._closed = True
        begun.append(Future())
        begun[-1].cancel()
        begun[-1].set_running_or_notify_cancel()
    else:
        begun.append(start(job))
    return begun[-1]

workers.start = start_or_cancel
try:
    workers.relay(int, [seen.append], range(5))
except CancelledError:
    print(seen)
"""


def test_a_relay_ends_if_a_thread_takes_the_item_after_a_cancelled_one():
    """As can happen on Ctrl-C, while the pool empties its queue. A hang needs its own process."""
    command = [sys.executable, "-c", CANCELLED_OUT_OF_TURN]
    assert subprocess.check_output(command, text=True, timeout=20).strip() == "[0, 1]"
