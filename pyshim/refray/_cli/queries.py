"""`refray time` and `refray path`: the rays between one source and one receiver."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import Annotated

import typer

import refray
from refray._cli import console
from refray._cli.options import DEFAULT_MODEL, ModelName, Radius, finite, positive
from refray._survey.absence import Absence

_DEFAULT_PHASES = "P,p,Pdiff,S,s,Sdiff"
_ARRIVAL_FIELDS = (
    "query",
    "phase",
    "time_s",
    "slowness_s_deg",
    "takeoff_deg",
    "incidence_deg",
    "length_km",
    "max_depth_km",
    "dtdz_s_km",
    "distance_deg",
    "travelled_deg",
    "depth_km",
    "receiver_depth_km",
)
#: The fields of a point on a path, with the decimals that a table shows of each.
_POINT_FIELDS = {"length_km": 3, "distance_deg": 5, "depth_km": 3, "time_s": 3}
_MAX_POINTS = 2_000_000


class Format(StrEnum):
    """A table is rounded for reading; CSV and JSON keep every digit."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Distance = Annotated[
    float, typer.Option("--distance", metavar="DEG", callback=finite, help="Epicentral distance.")
]
Phases = Annotated[
    str, typer.Option("--phase", metavar="NAMES", help="Phase names, separated by commas.")
]
Depth = Annotated[
    float, typer.Option("--depth", metavar="KM", callback=finite, help="Depth of the source.")
]
ReceiverDepth = Annotated[
    float,
    typer.Option("--receiver-depth", metavar="KM", callback=finite, help="Depth of the receiver."),
]
Step = Annotated[
    float,
    typer.Option("--step", metavar="KM", callback=positive, help="Path length between points."),
]
OutputFormat = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="Form of the output.")
]


def time(
    distance: Distance,
    depth: Depth = 0.0,
    phase: Phases = _DEFAULT_PHASES,
    model: ModelName = DEFAULT_MODEL,
    receiver_depth: ReceiverDepth = 0.0,
    radius: Radius = None,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """Print every arrival's travel time, slowness and angles."""
    rays = refray.load(model, radius_km=radius)
    arrivals = _arrivals(rays, phase, distance, depth, receiver_depth)
    if output_format is Format.JSON:
        print(json.dumps(_records(arrivals), indent=2, allow_nan=False))
    elif output_format is Format.CSV:
        _print_csv(_ARRIVAL_FIELDS, (record.values() for record in _records(arrivals)))
    elif len(arrivals):
        print(arrivals)


def path(
    distance: Distance,
    depth: Depth = 0.0,
    phase: Phases = _DEFAULT_PHASES,
    model: ModelName = DEFAULT_MODEL,
    receiver_depth: ReceiverDepth = 0.0,
    radius: Radius = None,
    step: Step = 50.0,
    output_format: OutputFormat = Format.TABLE,
) -> None:
    """Print points at equal steps along every arrival's ray."""
    rays = refray.load(model, radius_km=radius)
    arrivals = _arrivals(rays, phase, distance, depth, receiver_depth)
    if float(arrivals.length_km.sum()) > _MAX_POINTS * step:
        message = f"{step:g} km gives more than {_MAX_POINTS:,} points; take a longer step"
        raise typer.BadParameter(message, param_hint="'--step'")
    records = _records(arrivals)
    paths = zip(records, _columns(rays.paths(arrivals, step_km=step)), strict=True)
    if output_format is Format.JSON:
        print(json.dumps([record | {"path": points} for record, points in paths], allow_nan=False))
    elif output_format is Format.CSV:
        rows = (
            (index, record["phase"], *point)
            for index, (record, points) in enumerate(paths)
            for point in zip(*points.values(), strict=True)
        )
        _print_csv(("arrival", "phase", *_POINT_FIELDS), rows)
    else:
        for index, (record, points) in enumerate(paths):
            print("\n" * (index > 0) + f"# {record['phase']} at {record['time_s']:.3f} s")
            _print_points(points)


def _arrivals(
    rays: refray.ReferenceRays, phase: str, distance: float, depth: float, receiver_depth: float
) -> refray.Arrivals:
    names = list(dict.fromkeys(phase.replace(",", " ").split()))
    if not names:
        raise typer.BadParameter("name a phase, such as P or P,S", param_hint="'--phase'")
    arrivals = rays.arrivals(names, distance, depth, receiver_depth)
    folded = abs(math.remainder(distance, 360))
    if not 0 <= distance <= 180:
        console.note(
            f"--distance {distance:.10g} is outside 0 to 180 degrees, and is taken as {folded:.10g}"
        )
    if not len(arrivals):
        cause = Absence(rays.model).explain(names, depth, receiver_depth)
        console.note(
            f"no arrival of {' or '.join(names)} at {folded:g} degrees from a depth of "
            f"{depth:g} km in {rays.model.name}: {cause}"
        )
    return arrivals


def _records(arrivals: refray.Arrivals) -> list[dict[str, object]]:
    """A dictionary for each arrival. JSON has no NaN, so an undefined value is None."""
    columns = [getattr(arrivals, name).tolist() for name in _ARRIVAL_FIELDS]
    return [
        {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in zip(_ARRIVAL_FIELDS, values, strict=True)
        }
        for values in zip(*columns, strict=True)
    ]


def _columns(paths: refray.Paths) -> Iterator[dict[str, list[float]]]:
    for index in range(len(paths)):
        start, end = paths.offsets[index : index + 2]
        yield {name: getattr(paths, name)[start:end].tolist() for name in _POINT_FIELDS}


def _print_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def _print_points(points: dict[str, list[float]]) -> None:
    print(" ".join(f"{name:>13}" for name in _POINT_FIELDS))
    row = " ".join(f"{{:z13.{decimals}f}}" for decimals in _POINT_FIELDS.values())
    for point in zip(*points.values(), strict=True):
        print(row.format(*point))
