"""``gpusync plot``."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpusync.cli.options import Quiet, Stores


def plot(
    stores: Stores,
    out: Annotated[str, Option(metavar="DIR", help="Folder for the figures.")] = "figures",
    quiet: Quiet = False,
) -> None:
    """Draw what each store allows, and stores of one model together, as PNG and PDF."""
    from gpusync.cli import studies
    from gpusync.request.paths import as_path
    from gpusync.running.progress import reporting

    folder, paths = as_path(out, "--out"), studies.distinct_paths(stores)
    with reporting(not quiet):
        opened = {path: studies.pooled([path], for_figures=True) for path in paths}
        written, skipped = _draw(opened, folder)
    for path, study in opened.items():
        sys.stderr.writelines(f"{path}: {note}\n" for note in study.notes)
    sys.stderr.writelines(f"{reason}\n" for reason in skipped)
    sys.stdout.writelines(f"{path}\n" for path in written)


def _draw(opened: dict[Path, Any], folder: Path) -> tuple[list[Path], list[str]]:
    from gpusync.plots import files, sheets

    subjects = {path: sheets.Subject(study) for path, study in opened.items()}
    alike = defaultdict(list)
    for subject in subjects.values():
        alike[subject.study.model.name, subject.study.axis].append(subject)
    groups = [(path.resolve().name.removesuffix(".zarr"), [one]) for path, one in subjects.items()]
    groups += [(f"{name}-together", same) for (name, _), same in alike.items() if same[1:]]
    plan: dict[str, Any] = {}
    for stem, (_, group) in zip(files.distinct(name for name, _ in groups), groups, strict=True):
        studies = [subject.study for subject in group]
        chosen = sheets.for_comparing(studies) if group[1:] else sheets.for_study(*studies)
        plan |= {f"{stem}_{name}": (sheet, group) for name, sheet in chosen.items()}
    files.claim(folder, files.figure_names(plan))
    return sheets.write(plan, folder)
