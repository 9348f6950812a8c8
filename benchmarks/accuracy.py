"""Default reference sets against the independent quadrature of tests/oracle, as a Markdown table.

    python benchmarks/accuracy.py [--size 2] [--tables ak135_published.csv]

Half of the queries are random, and half are aimed inside triplications and beside the ends of
branches. The exit status is 1 if any arrival is missed, invented or outside its limits.
"""

import argparse
import sys
from pathlib import Path

import refray

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from oracle import random_planet
from oracle.compare import CIRCLING, CIRCLING_PATHS, HAIR_KM, Score, planet_of, rays_of
from oracle.published import published_misses
from oracle.survey import BUILT_IN, survey

PLANETS_PER_SIZE = 10
COLUMNS = [
    "model",
    "queries",
    "arrivals",
    "missed",
    "invented",
    "excused",
    "circling",
    "worst time (s)",
    "worst path point (km)",
    "own estimate (s)",
    "own estimate (km)",
]


def print_row(cells: list[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def report(name: str, score: Score, sets: list[refray.ReferenceRays]) -> list[str]:
    """Print a row of the table, and return its faults."""
    own = [rays.measure_error() for rays in sets]
    counts = score.queries, score.arrivals, score.missed, score.invented
    counts += score.excused, score.circling
    errors = [score.worst["time_s"], score.worst["path_km"]]
    errors += [max(e.time_s for e in own), max(e.position_km for e in own)]
    print_row([name, *(f"{n:,}" for n in counts), *(f"{e:.1e}" for e in errors)])
    return [f"{name}: {fault}" for fault in score.faults]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--size",
        type=int,
        default=2,
        help=f"sets of depths for each built-in model; {PLANETS_PER_SIZE} times as many planets",
    )
    parser.add_argument("--tables", type=Path, help="the published ak135 tables, as CSV")
    options = parser.parse_args()
    if options.size < 1:
        parser.error(f"--size must be 1 or more, not {options.size}")
    if options.tables and not options.tables.is_file():
        parser.error(f"--tables: no file {options.tables}")

    print_row([*COLUMNS])
    print_row(["---"] + ["--:"] * (len(COLUMNS) - 1))
    faults = []
    for name, spline in BUILT_IN.items():
        rays = refray.load(name)
        planet = planet_of(rays.model, spline=spline)
        faults += report(name, survey(rays, planet, 0, count=200, rounds=options.size), [rays])
    for kind, spline in (("linear", False), ("splined", True)):
        score, sets = Score(), []
        for seed in range(PLANETS_PER_SIZE * options.size):
            planet, known = random_planet(seed, spline=spline), len(score.faults)
            sets.append(rays_of(planet))
            survey(sets[-1], planet, seed, score=score)
            score.faults[known:] = [f"seed {seed}: {fault}" for fault in score.faults[known:]]
        faults += report(f"{len(sets)} random, {kind}", score, sets)

    print(f"\nExcused: on one side only, but within {HAIR_KM} km of the end of its branch.")
    print(
        f"Circling: not compared, being past the limit on laps or within {CIRCLING:g} in p of a ray"
        f" that circles for ever. Within {CIRCLING_PATHS:g}, arrivals are compared but not paths."
    )
    print("Own estimate: what `measure_error()` reports.")
    for wave in "PS" if options.tables else "":
        miss = published_misses(refray.load("ak135"), options.tables, wave)["miss_s"]
        print(f"Published ak135 {wave}: {len(miss):,} rows, worst miss {miss.max():.3f} s.")
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
