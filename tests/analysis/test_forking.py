"""Jobs in other processes."""

import multiprocessing
import sys

import pytest

from gpusync.analysis.forking import Jobs


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_large_results_do_not_hold_up_later_jobs_while_the_parent_is_busy():
    last_is_done = multiprocessing.Event()
    jobs = Jobs("Testing", [lambda: bytes(2**22)] * 3 + [last_is_done.set], workers=2)
    assert last_is_done.wait(60)
    assert jobs.results() == [bytes(2**22)] * 3 + [None]
