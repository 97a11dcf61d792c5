import time

import pytest

from gnssrx.tracking.workers import Workers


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
