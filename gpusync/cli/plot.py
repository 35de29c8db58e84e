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
    from gpusync.analysis import summarize
    from gpusync.plots import files, rendering, sheets

    rendering.require_text_renderer()
    alike = defaultdict(list)
    for path, study in opened.items():
        alike[study.model.name, study.axis].append(path)
    groups = [(path, [path]) for path in opened]
    groups += [(Path(f"{name}-together"), same) for (name, _), same in alike.items() if same[1:]]
    wanted = {}
    for prefix, (_, paths) in zip(
        files.prefixes([name for name, _ in groups]), groups, strict=True
    ):
        study, choose = opened[paths[0]], sheets.for_comparing if paths[1:] else sheets.for_model
        for name, sheet in choose(study.model, study.axis).items():
            wanted[f"{prefix}_{name}"] = sheet, paths
    files.claim(folder, files.figure_names(wanted))
    summaries = {path: summarize(study) for path, study in opened.items()}
    plan = {stem: (sheet, [summaries[p] for p in paths]) for stem, (sheet, paths) in wanted.items()}
    return rendering.write(plan, folder)
