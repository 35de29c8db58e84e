"""What `analyze` and `plot` share: the flag --by, and opening the stores as studies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gpusync import models

if TYPE_CHECKING:
    from gpusync.analysis.study import Study

By = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"Compare stores that differ in this: model, {', '.join(models.parameter_names())}.",
    ),
]


def open_studies(
    stores: Sequence[Any], by: str | None = None, *, for_figures: bool = False
) -> list["Study"]:
    """Open the stores as one study, or as one for each model or each value of the parameter."""
    from gpusync.analysis.study import studies_of
    from gpusync.store.reader import open_all

    return studies_of(open_all(stores), by, is_rough=for_figures)
