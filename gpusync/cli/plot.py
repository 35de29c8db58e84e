"""``gpusync plot``."""

import sys
from typing import Annotated

from typer import Argument, Option


def plot(
    stores: Annotated[
        list[str], Argument(metavar="STORE...", help="Stores from gpusync ensemble.")
    ],
    out: Annotated[str, Option(metavar="DIR", help="Folder for the figures.")] = "figures",
) -> None:
    """Draw every figure that each store allows, as PNG and PDF."""
    import gpusync
    from gpusync.analysis import summarize
    from gpusync.analysis.study import Study
    from gpusync.plots import files, sheets
    from gpusync.request.paths import as_path

    folder = as_path(out, "--out")
    paths = list({path.resolve(): path for path in (as_path(s, "STORE") for s in stores)}.values())
    studies = [Study(gpusync.open_ensemble(path)) for path in paths]
    plans = [
        {f"{prefix}_{name}": sheet for name, sheet in sheets.for_model(study.model).items()}
        for prefix, study in zip(files.prefixes(paths), studies, strict=True)
    ]
    files.claim(folder, files.figure_names(name for plan in plans for name in plan))
    for store, study, plan in zip(paths, studies, plans, strict=True):
        sys.stderr.writelines(f"{store}: {note}\n" for note in study.notes)
        written, skipped = sheets.write(plan, summarize(study), folder)
        sys.stderr.writelines(f"{reason}\n" for reason in skipped)
        sys.stdout.writelines(f"{path}\n" for path in written)
