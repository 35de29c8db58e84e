"""``gpusync plot``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def plot(
    stores: Annotated[
        list[Path], Argument(metavar="STORE...", help="Stores from gpusync ensemble.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the figures.")] = Path("figures"),
) -> None:
    """Draw every figure that each store allows, as PNG and PDF."""
    import gpusync
    from gpusync.analysis import summarize
    from gpusync.analysis.study import Study
    from gpusync.plots import files, sheets

    stores = list({store.resolve(): store for store in stores}.values())
    studies = [Study(gpusync.open_ensemble(store)) for store in stores]
    plans = [
        {f"{prefix}_{name}": sheet for name, sheet in sheets.for_model(study.variant.model).items()}
        for prefix, study in zip(files.prefixes(stores), studies, strict=True)
    ]
    files.claim(out, files.figure_names(name for plan in plans for name in plan))
    for store, study, plan in zip(stores, studies, plans, strict=True):
        sys.stderr.writelines(f"{store}: {note}\n" for note in study.notes)
        written, skipped = sheets.write(plan, summarize(study), out)
        sys.stderr.writelines(f"{reason}\n" for reason in skipped)
        sys.stdout.writelines(f"{path}\n" for path in written)
