"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_MODEL = "ak135"


def finite(value: float) -> float:
    """Refuse nan and inf, which parse as numbers."""
    if not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def positive(value: float | None) -> float | None:
    """Refuse anything but a finite number above zero."""
    if value is not None and finite(value) <= 0:
        raise typer.BadParameter(f"{value:g} is not above zero")
    return value


def _folder(text: str) -> Path:
    """Refuse an empty name, as an unset shell variable gives: Path reads it as `.`."""
    if not text:
        raise typer.BadParameter("the name is empty; give . for the current folder")
    return Path(text)


ModelName = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="ak135, iasp91, prem, jb, jb-comer, or a .tvel or .nd file.",
    ),
]
Radius = Annotated[
    float | None,
    typer.Option(
        "--radius",
        metavar="KM",
        callback=positive,
        help="The planet's radius, for a model that stops short of the centre.",
    ),
]
OutFolder = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="DIR",
        parser=_folder,
        help="Folder for the results; made if it is missing.",
    ),
]
