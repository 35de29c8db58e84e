"""A pytest plugin: a file or socket that is left open fails the test that left it, every time.

Python warns of such a file only when the garbage collector happens to reach it, which may be during
any later test. To collect after every test would take minutes. So the plugin looks at what the
process has open, which Linux lists, and collects only when a test has changed that.
"""

import contextlib
import gc
import os
import warnings
import zipfile
from pathlib import Path

import pytest

_DESCRIPTORS = Path("/proc/self/fd")
_FOLDER = pytest.StashKey()  # in which the tests keep their files
_seen = set()  # what was open after the last test


def pytest_configure(config):
    """A forgotten ZipFile closes its file in silence, unless the collector takes that first."""
    close_in_silence = zipfile.ZipFile.__del__

    def warn_and_close(archive):
        is_open, name = archive.fp is not None, getattr(archive, "filename", None)
        close_in_silence(archive)
        if is_open and name:
            warnings.warn(f"unclosed zip archive {name!r}", ResourceWarning, stacklevel=1)

    patch = pytest.MonkeyPatch()
    patch.setattr(zipfile.ZipFile, "__del__", warn_and_close)
    config.add_cleanup(patch.undo)


def _open_now():
    """The paths of the open files, and names such as "socket:[123]" for the rest."""
    found = set()
    with contextlib.suppress(OSError):  # not Linux
        for descriptor in list(_DESCRIPTORS.iterdir()):
            with contextlib.suppress(OSError):  # it was closed meanwhile
                found.add(os.readlink(descriptor))  # noqa: PTH115 (most are no paths)
    return found


@pytest.fixture(scope="session", autouse=True)
def _tests_own_folder(tmp_path_factory, pytestconfig):
    pytestconfig.stash[_FOLDER] = str(tmp_path_factory.getbasetemp())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item):
    result = yield
    item.funcargs.clear()  # pytest would drop the fixtures' values only after this test's verdict
    # A test's own file stays suspect, since whatever still holds it may let go during a later test.
    folder = item.config.stash.get(_FOLDER, None)
    opened = _open_now()
    if opened != _seen or (folder and any(name.startswith(folder) for name in opened)):
        with warnings.catch_warnings(record=True, action="always", category=ResourceWarning) as got:
            gc.collect()
        _seen.clear()
        _seen.update(_open_now())
        for warning in got:  # again, now under the test's own filters
            warnings.warn(warning.message, stacklevel=1)
    return result
