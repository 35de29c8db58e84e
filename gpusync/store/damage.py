"""The two ways in which a store's files can be wrong."""

import shlex
from pathlib import Path

from gpusync.errors import StoreError


class DamageError(StoreError):
    """A file of a store is missing or unreadable."""

    state, mend = "is damaged", "recompute it"

    def __init__(self, store: Path, file: Path, fault: str) -> None:
        super().__init__(store, file, fault)
        self.store, self.summary = store, f"{file.relative_to(store).as_posix()} {fault}"

    def __str__(self) -> str:
        return (
            f"{str(self.store)!r} {self.state}: {self.summary}. "
            f"Run `gpusync verify --repair {shlex.quote(str(self.store))}` to {self.mend}."
        )


class ForeignError(DamageError):
    """A file is sound, but was written for another run."""

    state, mend = "holds data of another run", "set that aside and recompute this run's"
