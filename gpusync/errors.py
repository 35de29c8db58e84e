"""The errors gpusync raises on purpose. Each message names the cause and the mend."""


class GpusyncError(Exception):
    """Base of gpusync's errors. The command line prints its message and no traceback."""


class InputError(GpusyncError, ValueError):
    """The request cannot be carried out as given. Nothing was written."""


class BackendError(InputError):
    """The back end, device or cluster that was asked for does not work."""


class GpusyncWarning(RuntimeWarning):
    """A warning from gpusync, as against one from a library. The command line always shows it."""


class StoreError(GpusyncError):
    """A store is damaged, or writing to it failed."""
