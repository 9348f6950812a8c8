"""The rows that are left out, and why."""

import csv
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple, TextIO

_LINES_SHOWN = 5
_CHARACTERS_SHOWN = 40


class Reason(StrEnum):
    """Why a row is skipped. The values appear in skipped.csv and summary.json."""

    TOO_FEW_FIELDS = "too_few_fields"
    TOO_MANY_FIELDS = "too_many_fields"
    UNCLOSED_QUOTE = "unclosed_quote"
    COMMENTED_OUT = "commented_out"
    NOT_A_NUMBER = "not_a_number"
    LATITUDE = "latitude_out_of_range"
    LONGITUDE = "longitude_out_of_range"
    DEPTH = "depth_out_of_range"
    RESIDUAL = "residual_out_of_range"
    SIGMA = "bad_sigma"
    NO_PHASE = "no_phase"
    UNKNOWN_PHASE = "unknown_phase"
    OTHER_WAVE = "other_wave_type"
    NO_RAY = "no_ray"


class Skip(NamedTuple):
    """One skipped row. `detail` opens with our own words, so it is never a formula."""

    line: int
    reason: Reason
    detail: str


def quoted(text: str) -> str:
    """A user's text, made short and harmless to a terminal or a spreadsheet."""
    text = text.strip()
    if len(text) > _CHARACTERS_SHOWN:
        text = text[:_CHARACTERS_SHOWN] + "..."
    # Where a spreadsheet splits CSV at semicolons, what follows one could start a formula.
    return repr(text).replace(";", "\\x3b")


class SkipLog:
    """Writes each skipped row to a CSV stream, and remembers only counts and the first few."""

    def __init__(self, stream: TextIO) -> None:
        self.counts: Counter[Reason] = Counter()
        self._first: dict[Reason, list[Skip]] = {}
        self._writer = csv.writer(stream, lineterminator="\n")
        self._writer.writerow(Skip._fields)

    def add(self, skips: Iterable[Skip]) -> None:
        """Record the skipped rows of one batch."""
        for skip in sorted(skips):
            self._writer.writerow(skip)
            self.counts[skip.reason] += 1
            if self.counts[skip.reason] <= _LINES_SHOWN:
                self._first.setdefault(skip.reason, []).append(skip)

    def explain(self) -> list[str]:
        """A line for each reason, commonest first, with its first rows and the first's cause."""
        report = []
        for reason, count in self.counts.most_common():
            first, *others = self._first[reason]
            text = f"  {count:,} {reason.replace('_', ' ')}: line {first.line} ({first.detail})"
            text += "".join(f", line {skip.line}" for skip in others)
            report.append(text + (", ..." if count > _LINES_SHOWN else ""))
        return report
