"""``gpusync plot``."""

import sys
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpusync.cli.options import Quiet, Stores
from gpusync.cli.studies import By, open_studies
from gpusync.cli.terminal import print_lines
from gpusync.errors import printable

if TYPE_CHECKING:
    from gpusync.plots.sheets import Plan


def plot(
    stores: Stores,
    out: Annotated[str, Option(metavar="DIR", help="Folder for the figures.")] = "figures",
    by: By = None,
    quiet: Quiet = False,
) -> None:
    """Draw the figures that stores allow, as PNG and PDF.

    Stores of one model are also drawn together. With --by and a parameter, only their fitted
    exponents are drawn, against it. With --by model, unlike models are drawn side by side.
    """
    from gpusync.plots import files, sheets
    from gpusync.request.paths import as_path
    from gpusync.running.progress import reporting

    folder = as_path(out, "--out")
    with reporting(not quiet):
        plan, notes = _each_and_together(stores) if by is None else _along(stores, by)
        files.claim(folder, files.figure_names(plan))
        written, skipped = sheets.write(plan, folder)
    if not written:
        notes.append("No figure can be drawn from what was recorded. Add to --record.")
    sys.stderr.writelines(f"{printable(line)}\n" for line in [*notes, *skipped])
    print_lines(map(str, written))


def _each_and_together(stores: list[str]) -> tuple["Plan", list[str]]:
    """The figures of each store, then those of each model's stores together, and any notes."""
    from gpusync.plots import catalogue, files, sheets
    from gpusync.store.reader import label_of, open_all, stem_of

    ensembles, notes, groups, alike = open_all(stores), [], [], defaultdict(list)
    filled = [one for one in ensembles if any(run.sizes["replica"] for run in one.values())]
    for ensemble in ensembles:
        if filled and ensemble not in filled:  # if all are empty, opening one says what to do
            notes.append(f"{label_of(ensemble)}: left out, since it holds no finished replica.")
            continue
        (study,) = open_studies([ensemble], for_figures=True)
        notes += [f"{label_of(ensemble)}: {note}" for note in study.notes]
        subject = sheets.Subject(study)
        groups.append((stem_of(ensemble), catalogue.for_study(study), [subject]))
        alike[study.model.name, study.axis].append(subject)
    for (model, _), same in alike.items():
        if len(same) > 1:
            same.sort(key=lambda one: list(one.study.model.values.values()))
            groups.append((f"{model}-together", catalogue.for_comparing(same), same))
    stems = files.distinct(stem for stem, _, _ in groups)
    plan = {
        f"{stem}_{name}": partial(sheets.draw, sheet, subjects)
        for stem, (_, chosen, subjects) in zip(stems, groups, strict=True)
        for name, sheet in chosen.items()
    }
    return plan, notes


def _along(stores: list[str], by: str) -> tuple["Plan", list[str]]:
    """The figures that compare the stores along a parameter or by model, and any notes."""
    from gpusync.plots import catalogue, sheets

    by = by.strip().lower()
    studies = open_studies(stores, by, for_figures=True)
    notes = [study.marked(note, by) for study in studies for note in study.notes]
    plan = dict(catalogue.for_sweep(studies, by))
    if by == "model":
        stem, subjects = "by-model", [sheets.Subject(study) for study in studies]
        for name, sheet in catalogue.for_comparing(subjects).items():
            plan[name] = partial(sheets.draw, sheet, subjects)
    else:
        stem = f"{studies[0].model.name}-by-{by}"
    return {f"{stem}_{name}": draw for name, draw in plan.items()}, notes
