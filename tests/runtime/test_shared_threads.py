"""Work that is shared among threads."""

import threading

import numpy as np
import pytest

from bvpframe.runtime.threads import in_threads, threads


@pytest.fixture(autouse=True)
def two_threads():
    token = threads.set(2)
    yield
    threads.reset(token)


def test_results_keep_their_order_even_if_the_work_shares_its_own():
    assert in_threads(lambda k: sum(in_threads(abs, range(k))), range(6)) == [0, 0, 1, 3, 6, 10]


def test_another_thread_has_the_callers_floating_point_errors_and_raises_to_it():
    both, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(_):
        both.wait()
        return threading.current_thread() is caller or np.ones(1) / 0

    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_threads(work, range(2))
