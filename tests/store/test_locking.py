"""One writer at a time, also where machines do not share their locks."""

import contextlib
import errno
import os

import pytest
from support.runs import assert_true_to_seed, files_of, run

import gpusync
from gpusync import durable
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.store import locking, writer

pytestmark = pytest.mark.usefixtures("small_chunks")
with_flock = pytest.mark.skipif(os.name != "posix", reason="needs POSIX: flock")


@pytest.fixture
def unshared_locks(monkeypatch):
    monkeypatch.setattr(locking, "lock_descriptor", lambda descriptor, blocking: True)


def interrupt_once(patch, owner, name, interruption, when=lambda *arguments: True):
    """As if the process were paused at that call, while something else happened."""
    real, pending = getattr(owner, name), [interruption]

    def paused(*arguments, **options):
        if pending and when(*arguments):
            pending.pop()()
        return real(*arguments, **options)

    patch.setattr(owner, name, paused)
    return pending


def test_a_second_writer_is_refused(out):
    run(out)
    with locking.claim(out) as claim:
        with pytest.raises(gpusync.InputError, match="Another run is writing"):
            run(out, overwrite=True)
        assert (claim.stands(), claim.is_held()) == (True, True)
    assert not (out / locking.LOCK_FILE).exists()
    assert_true_to_seed(out, {40: 20})


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX: symbolic links")
def test_it_is_refused_under_any_name(out, tmp_path):
    (tmp_path / "alias").symlink_to(run(out).path)
    with locking.claim(out), pytest.raises(gpusync.InputError, match="Another run is writing"):
        run(tmp_path / "alias")


@with_flock
def test_the_lock_is_that_of_earlier_releases(out):
    import fcntl

    run(out)
    with locking.claim(out), (out / ".gpusync.lock").open() as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with (out / ".gpusync.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(gpusync.InputError, match="Another run is writing"):
            run(out)


def test_a_file_system_without_locks_gets_a_warning(out, monkeypatch):
    def unsupported(descriptor, blocking):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locking, "lock_descriptor", unsupported)
    with pytest.warns(RuntimeWarning, match="has no locks"):
        run(out)
    assert_true_to_seed(out, {40: 20})


PAUSES = {
    "computing": (CpuEngine, "compute", lambda *arguments: True),
    "before a chunk": (durable, "replace", lambda file, *pieces: file.parts[-4] == "t"),
    "before the flags": (writer.Writer, "_mark_done", lambda *arguments: True),
    "after the last look at the token": (
        durable,
        "patiently",
        lambda action, *to: action.__name__ == "replace" and to[0].parts[-4] == "t",
    ),
}


@pytest.mark.parametrize("pause", PAUSES)
@pytest.mark.usefixtures("unshared_locks")
def test_a_writer_that_was_replaced_writes_nothing_more(out, monkeypatch, pause):
    job, left = {"replicas": 8, "record": "t", "threads": 1}, []
    monkeypatch.setattr("gpusync.store.group._CHUNK_LOCKS", [contextlib.nullcontext()])

    def replace():
        run(out, seed=2, overwrite=True, **job)
        left.append(files_of(out / "N40"))

    owner, name, when = PAUSES[pause]
    interrupt_once(monkeypatch, owner, name, replace, when)
    with pytest.raises(gpusync.StoreError, match="Another run has taken over") as raised:
        run(out, **job)
    assert "--resume" not in str(raised.value)
    assert [files_of(out / "N40")] == left
    assert gpusync.open_ensemble(out).settings["seed"] == 2
    assert_true_to_seed(out, {40: 8})


@pytest.mark.usefixtures("unshared_locks")
def test_a_replaced_writer_leaves_its_successors_lock(out):
    with contextlib.ExitStack() as later:
        with locking.claim(out) as first:
            second = later.enter_context(locking.claim(out))
            assert not first.stands()
        assert second.stands()


@pytest.mark.usefixtures("unshared_locks")
def test_a_run_that_is_refused_replaces_nobody(out, monkeypatch):
    def mistake():
        with pytest.raises(gpusync.InputError, match="--seed is"):
            run(out, seed=2)

    pending = interrupt_once(monkeypatch, CpuEngine, "compute", mistake)
    run(out, threads=1)
    assert not pending
    assert_true_to_seed(out, {40: 20})
