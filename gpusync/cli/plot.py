"""``gpusync plot``."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Option

from gpusync.cli.options import Quiet, Stores


def plot(
    stores: Stores,
    out: Annotated[str, Option(metavar="DIR", help="Folder for the figures.")] = "figures",
    quiet: Quiet = False,
) -> None:
    """Draw what each store allows, and stores of one model together, as PNG and PDF."""
    from gpusync.analysis import summarize
    from gpusync.cli import studies
    from gpusync.engines.machine import allowed_cpus
    from gpusync.plots import files, rendering, sheets
    from gpusync.request.paths import as_path
    from gpusync.running.progress import reporting

    rendering.require_text_renderer()
    folder, paths = as_path(out, "--out"), studies.distinct_paths(stores)
    opened = [studies.pooled([path]) for path in paths]
    alike = defaultdict(list)
    for index, study in enumerate(opened):
        alike[study.model.name, study.axis].append(index)
    groups = [[index] for index in range(len(paths))]
    groups += [together for together in alike.values() if len(together) > 1]
    named = [
        *paths,
        *(Path(f"{opened[group[0]].model.name}-together") for group in groups[len(paths) :]),
    ]
    wanted = {}
    for prefix, group in zip(files.prefixes(named), groups, strict=True):
        study, choose = opened[group[0]], sheets.for_comparing if group[1:] else sheets.for_model
        for name, sheet in choose(study.model, study.axis).items():
            wanted[f"{prefix}_{name}"] = sheet, group
    files.claim(folder, files.figure_names(wanted))
    with reporting(not quiet):
        summaries = [summarize(study) for study in opened]
        plan = {
            stem: (sheet, [summaries[i] for i in group]) for stem, (sheet, group) in wanted.items()
        }
        written, skipped = rendering.write(plan, folder, allowed_cpus())
    for path, study in zip(paths, opened, strict=True):
        sys.stderr.writelines(f"{path}: {note}\n" for note in study.notes)
    sys.stderr.writelines(f"{reason}\n" for reason in skipped)
    sys.stdout.writelines(f"{path}\n" for path in written)
