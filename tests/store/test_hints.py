"""Every command that a message advises can be pasted, and does what the message says."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.hints import hinted
from support.runs import assert_true_to_seed, run
from support.stores import unfinish

import gpusync
from gpusync.request import hints
from gpusync.store import reader
from gpusync.store.group import Group

pytestmark = pytest.mark.usefixtures("small_chunks")
JOB = "ensemble", "--n", 40, "--replicas", 20, "--p", "0.3,0.7,1", "--seed", 5


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("-Ann's run & $more.zarr")


def follow(cli, text):
    (command,) = hinted(text)
    result = cli(*command)
    assert result.status == 0, result.stderr
    return result


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX: sh")
@settings(max_examples=15)
@given(st.lists(st.text(" '\"\\$`*?~;&#\n-aκ\x1b\x9b\t", max_size=6), max_size=3))
def test_a_real_shell_reads_the_words_back(words):
    script = f"gpusync() {{ printf '%s\\0' info \"$@\"; }}; {hints.command_line(*words)}"
    printed = subprocess.run(["sh", "-c", script], capture_output=True, check=True).stdout
    assert printed.decode().split("\0")[1:-1] == words
    assert not set(script) & set("\x1b\x9b\t")


@pytest.mark.parametrize(
    ("word", "spelt"),
    [
        (r"C:\runs\a.zarr", r"C:\runs\a.zarr"),
        ("my run&co,1.zarr", '"my run&co,1.zarr"'),
        ("a b\\", r'"a b\\"'),
        ('a"b', r'"a\"b"'),
    ],
)
def test_the_spelling_for_windows(monkeypatch, word, spelt):
    monkeypatch.setattr(sys, "platform", "win32")
    assert hints.command_line(word) == f"gpusync {spelt}"


@pytest.mark.parametrize("command", ["verify", "analyze"])
def test_after_damage(out, cli, command):
    run(out)
    (out / "N40/t/c/1/0").unlink()
    follow(cli, cli(command, out.absolute()).stderr)
    assert_true_to_seed(out, {40: 20})


def test_after_a_merge_of_a_damaged_part(out, cli):
    run(out)
    zarr.open_array(out / "N40/t", mode="r+")[3, 1] = -1.0
    with pytest.raises(gpusync.StoreError) as raised:
        gpusync.merge_ensembles([out], "whole.zarr", progress=False)
    follow(cli, str(raised.value))
    gpusync.merge_ensembles([out], "whole.zarr", progress=False)
    assert_true_to_seed("whole.zarr", {40: 20})


def test_after_an_incomplete_merge(out, cli):
    run("part.zarr", part="1/3", pool=2)
    run("large.zarr", n=70, replicas=3, pool=2)
    follow(cli, cli("merge", "part.zarr", "large.zarr", f"--out={out}").stderr)
    assert_true_to_seed(out, {40: 20, 70: 3})


@pytest.mark.parametrize("flags", [["--coupling", 2], ["--part", "1/2"]])
def test_after_a_refusal_to_continue(out, cli, flags):
    run(out, part="2/2")
    unfinish(out, 40, 12)
    follow(cli, cli(*JOB, *flags, f"--out={out}").stderr)
    assert_true_to_seed(out, {40: 10})


def test_for_an_unfinished_part(out, cli):
    run(out, part="2/2")
    unfinish(out, 40, 12)
    unfinished, alone = reader.gaps_of(reader.open_all([out]))
    assert "is only part 2/2 of a run of 20 replicas" in alone
    follow(cli, unfinished)
    assert reader.gaps_of(reader.open_all([out])) == [alone]


def test_after_a_full_disk_the_hint_keeps_the_place_and_drops_overwrite(out, cli, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Group, "write", full)
        failed = cli(*JOB, "--overwrite", "--backend", "cpu", "--threads", 3, f"--out={out}")
    assert "cpu on 3 threads, as asked" in follow(cli, failed.stderr).stderr
    assert_true_to_seed(out, {40: 20})


def test_for_a_stray_group_and_another_stream_version(out, cli, monkeypatch):
    run(out, replicas=3)
    monkeypatch.setattr("gpusync.running.run.STREAM_VERSION", 2)
    said = cli(*JOB, f"--out={out}").stderr
    shutil.copytree(out / "N40", out / "N50")
    assert "Join stores" in follow(cli, follow(cli, said).stdout).stdout
