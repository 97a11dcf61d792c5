import os
import time

import dask
import distributed  # noqa: F401  (its defaults must be there before one is changed)

from gnssrx.compute.cluster import run_tasks


def test_a_task_that_kills_its_worker_fails_alone():
    def work(task):
        time.sleep(0.1)
        if task == "too big":
            os._exit(9)
        return task.upper()

    # One death is then enough to condemn a task, and everything queued behind it.
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        outcomes = dict(run_tasks(work, ["too big", "a", "b"], None, 1))
    assert "worker died" in str(outcomes.pop("too big"))
    assert outcomes == {"a": "A", "b": "B"}
