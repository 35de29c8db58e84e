"""A power cut keeps only what was flushed, but it may keep any flag that was written."""

import os
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from support.runs import run

from gpusync import durable
from gpusync.store import group, writer

pytestmark = pytest.mark.usefixtures("small_chunks")
with_folders = pytest.mark.skipif(os.name != "posix", reason="needs POSIX: flushing a folder")


class Disk:
    """Knows which files, and which names in folders, are not yet safe."""

    def __init__(self, patch):
        self.flushed, self.unnamed, self.flushes, self.lock = set(), set(), 0, threading.Lock()
        rename = os.replace

        def replace(source, target):
            with self.lock:
                assert not Path(target).exists() or self.is_flushed(source), "an old file is lost"
                rename(source, target)
                self.unnamed.add(Path(target))

        patch.setattr(os, "replace", replace)
        patch.setattr(os, "fsync", self.fsync)

    def fsync(self, descriptor):
        with self.lock:
            status, self.flushes = os.fstat(descriptor), self.flushes + 1
            self.flushed.add((status.st_ino, status.st_mtime_ns))
            self.unnamed -= {f for f in self.unnamed if f.parent.stat().st_ino == status.st_ino}

    def is_flushed(self, file):
        status = Path(file).stat()
        return (status.st_ino, status.st_mtime_ns) in self.flushed


def unsafe_when_marked(out, patch, **options):
    disk, mark, marked, unsafe = Disk(patch), group.Group.mark, [], []

    def watched(self, replicas, *, done):
        for replica in (replica for part in replicas for replica in part if done):
            marked.append(replica)
            for name, field in self.fields.items():
                array = self.arrays[name]
                file = array.chunk_file(replica // field.span // array.layout.chunk)
                if not disk.is_flushed(file) or file in disk.unnamed:
                    unsafe.append(file)
        mark(self, replicas, done=done)

    patch.setattr(group.Group, "mark", watched)
    for replicas in 13, 48:
        run(out, replicas=replicas, threads=1, **options)
    assert sorted(marked) == list(range(48))
    assert disk.is_flushed(out / "zarr.json")
    return unsafe


@pytest.mark.parametrize("options", [{}, {"pool": 4}, {"pool": 32}])
@with_folders
def test_data_is_on_the_disk_before_its_flags_are_written(out, monkeypatch, options):
    assert not unsafe_when_marked(out, monkeypatch, **options)


@with_folders
def test_a_missing_flush_would_be_noticed(out, monkeypatch):
    monkeypatch.setattr(group.Group, "sync", lambda self: None)
    assert unsafe_when_marked(out, monkeypatch)


def test_flags_are_written_in_batches(out, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 1e3)
    mark, calls = group.Group.mark, []
    monkeypatch.setattr(group.Group, "mark", lambda *a, **k: calls.append(a) or mark(*a, **k))
    assert np.size(run(out, replicas=200)[40].replica) == 200
    assert len(calls) == 1


def test_much_data_is_flushed_without_waiting_for_the_clock(out, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 1e3)
    monkeypatch.setattr(writer, "FLUSH_BYTES", 1)
    mark, save, marked = group.Group.mark, writer.Writer.save, threading.Event()

    def save_and_wait(*arguments):
        save(*arguments)
        assert marked.wait(60)

    monkeypatch.setattr(group.Group, "mark", lambda *a, **k: mark(*a, **k) or marked.set())
    monkeypatch.setattr(writer.Writer, "save", save_and_wait)
    assert np.size(run(out, replicas=24)[40].replica) == 24


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX: fcntl")
def test_on_macos_the_drives_cache_is_emptied_before_a_rename_and_once_a_sync(
    tmp_path, monkeypatch
):
    steps, files, rename = [], [tmp_path / "0", tmp_path / "1"], os.replace
    for file in files:
        durable.replace(file, b"new")
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr("fcntl.F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda descriptor, command: steps.append(command))
    monkeypatch.setattr(os, "fsync", lambda descriptor: steps.append("fsync"))
    monkeypatch.setattr(os, "replace", lambda *both: steps.append("rename") or rename(*both))
    durable.replace(files[0], b"newer")
    durable.sync(files, tmp_path)
    assert steps == ["fsync", "full", "rename", "fsync", "fsync", "fsync", "full"]


def test_flushing_keeps_a_last_byte_that_windows_takes_for_the_end_of_a_text(tmp_path):
    durable.replace(file := tmp_path / "0", b"checksum\r\n\x1a")
    durable.sync([file], tmp_path)
    assert file.read_bytes() == b"checksum\r\n\x1a"


def test_on_windows_a_writer_waits_for_a_reader(tmp_path, monkeypatch):
    durable.replace(file := tmp_path / "0", b"old")
    reading, rename = file.open("rb"), os.replace

    def as_on_windows(*both):
        if not reading.closed:
            raise PermissionError(13, "Access is denied")
        rename(*both)

    if not durable.ON_WINDOWS:
        monkeypatch.setattr(os, "replace", as_on_windows)
        monkeypatch.setattr(durable, "ON_WINDOWS", True)
    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(durable, "_PATIENCE_SECONDS", 0)
        durable.replace(file, b"lost")
    monkeypatch.setattr(durable.time, "sleep", lambda seconds: reading.close())
    durable.replace(file, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]
