"""From the stores that a command names to what it analyses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gpusync import models

if TYPE_CHECKING:
    from gpusync.analysis.study import Study

By = Annotated[
    str | None,
    Option(metavar="|".join(models.parameter_names()), help="Compare stores that differ in this."),
]


def open_studies(
    stores: Sequence[Any], by: str | None = None, *, for_figures: bool = False
) -> list["Study"]:
    """One, or one for each value of that parameter. Their notes say what the stores lack."""
    from gpusync.analysis.study import studies_of
    from gpusync.store.reader import gaps_of, open_all

    ensembles = open_all(stores)
    studies = studies_of(ensembles, by, is_rough=for_figures)
    for study in studies:
        own = [one for one in ensembles if models.from_attributes(one.settings) == study.model]
        study.notes += gaps_of(own)
    return studies
