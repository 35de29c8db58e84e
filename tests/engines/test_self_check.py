"""The stored digests are true, and their jobs leave no path of a kernel out."""

import json

import numpy as np
import pytest

from gpusync import BackendError
from gpusync.engines import records, self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.kernel_arguments import SMALL_SIZES
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS
from gpusync.models.axes import Axis
from gpusync.request.settings import make_settings

METHODS = {self_check.name_of(settings): settings for settings in self_check.every_method()}
MEND = "If the change is meant, run `python tests/support/known_bits.py`."


@pytest.mark.parametrize("name", METHODS)
def test_the_stored_digests_are_the_cpus(name):
    stored = json.loads(self_check.KNOWN_BITS.read_text())
    assert list(stored) == list(METHODS), MEND
    assert self_check.digests_of(CpuEngine(), METHODS[name]) == stored[name], MEND


def all_that_can_be_asked(settings):
    """The axes and the arrays that some request of this method gets."""
    method = {"model": settings.model.name, "method": settings.method}
    options = [{"record": array.word} for array in ARRAYS.values()]
    axes, arrays = set(), set()
    for axis in Axis:
        for more in *options, {"pool": 2}, {"record_voltages": True}:
            try:
                asked = make_settings(n=9, replicas=1, **method, **more, **{axis.keyword: 0.5})
            except InputError:
                continue
            axes.add(axis)
            arrays.update(records.fields(asked, 9))
    return axes, arrays


@pytest.mark.parametrize("name", METHODS)
def test_the_jobs_cover_every_axis_array_and_parameter(name):
    jobs = list(self_check.tiny_jobs(METHODS[name]))
    recorded = {array for job in jobs for array in records.fields(job, job.sizes[0])}
    assert ({job.axis for job in jobs}, recorded) == all_that_can_be_asked(METHODS[name])
    assert {self_check.name_of(job) for job in jobs} == {name}
    for parameter in METHODS[name].model.parameters():
        values = {job.model.values[parameter] for job in jobs}
        assert len(values) > 1, f"None of the model's `variants` changes {parameter}."


def test_one_wrong_bit_in_any_array_is_named():
    class OneBitOff(CpuEngine):
        def compute(self, *arguments):
            found = super().compute(*arguments)()
            if self.wrong in found:
                found[self.wrong].reshape(-1).view("uint8")[-1] ^= 1
            return lambda: found

    engine, settings = OneBitOff(), METHODS["scrambler lazy double"]
    for engine.wrong in all_that_can_be_asked(settings)[1]:
        with pytest.raises(BackendError, match=f"with other {engine.wrong} than"):
            self_check.require_known_bits(engine, settings)


@pytest.mark.parametrize("name", METHODS)
def test_the_jobs_use_the_list_of_large_clusters_and_reach_synchrony(name):
    jobs = list(self_check.tiny_jobs(METHODS[name]))
    found = [CpuEngine().compute(job, job.sizes[0], range(3, 5), int)() for job in jobs]
    if not METHODS[name].kernels.has_voltages:  # such a method has no list
        listed = found[0]["counts"][..., SMALL_SIZES:].sum(axis=-1).max()
        # The threads that share a replica must have more than one entry each.
        assert listed > max(kernel.threads(jobs[0].sizes[0]) for kernel in jobs[0].kernels.cuda)
    if METHODS[name].model.has_clock:
        assert any(np.isfinite(one["synchrony"]).any() for one in found if "synchrony" in one)
