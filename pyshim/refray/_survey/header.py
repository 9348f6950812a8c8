"""Finds a table's header, and with it the separator and the place of each column."""

import csv
import re
from dataclasses import dataclass, replace

from refray._errors import RefrayError
from refray._survey.rows import GEOMETRY_COLUMNS
from refray._survey.skips import quoted
from refray._survey.text import Lines

REQUIRED_COLUMNS = (*GEOMETRY_COLUMNS, "residual_s")
OPTIONAL_COLUMNS = ("sigma_s", "phase")
MAX_HEADER_LINE = 1000

# A space stands for any run of blanks.
_SEPARATORS = ",;\t| "
_TITLES_SHOWN = 12
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,eE+-]*\s*")


@dataclass(frozen=True)
class Header:
    """The shape of a table's rows."""

    separator: str
    #: Index of the field that holds each known column.
    columns: dict[str, int]
    #: Fields in a row, and how many of those, at its end, have no name and may be left off.
    width: int
    unnamed: int
    #: The titles of the columns that are not read.
    ignored: tuple[str, ...]

    def fits(self, fields: list[str]) -> bool:
        """Whether a row has the right number of fields."""
        return self.width - self.unnamed <= len(fields) <= self.width

    @property
    def numeric_columns(self) -> list[str]:
        """The table's columns of numbers: the required ones in order, then any sigma_s."""
        return [name for name in (*REQUIRED_COLUMNS, "sigma_s") if name in self.columns]


def split_fields(line: str, separator: str) -> list[str]:
    """The fields of one row, which may be quoted as in CSV."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        line = " ".join(line.split())
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def is_comment(line: str) -> bool:
    """Whether the line starts with `#`."""
    return line.lstrip().startswith("#")


def names_in(line: str, separator: str) -> list[str | None]:
    """Read a line as a header: the known column that each field names, or None."""
    return [_KNOWN.get(_letters(field)) for field in _titles(line, separator)]


def read_header(lines: Lines) -> Header:
    """Consume the lines down to the header, passing over any title or comments."""
    top = lines.take_at_least(MAX_HEADER_LINE)
    if len(top) < MAX_HEADER_LINE and not any(line.strip() for line in top):
        raise RefrayError(f"{lines.path} is empty")
    searched = top[:MAX_HEADER_LINE]
    found = _line_with_known_names(searched) or _line_above_numbers(searched)
    if found is None:
        raise RefrayError(
            f"{lines.path} has no header: one of its first {MAX_HEADER_LINE:,} lines must name the "
            f"columns {', '.join(REQUIRED_COLUMNS)}; it starts with {quoted(top[0])}"
        )
    index, separator = found
    titles, names = _titles(top[index], separator), names_in(top[index], separator)
    _check_names(lines, index + 1, titles, names)

    below = top[index + 1 :]
    lines.put_back(below)
    named = max(place for place, title in enumerate(titles, 1) if title.strip())
    columns = {name: place for place, name in enumerate(names) if name}
    header = Header(separator, columns, len(titles), len(titles) - named, _unknown(titles, names))
    if _rows_end_in_separator(below[:20], header):
        return replace(header, width=header.width + 1, unnamed=header.unnamed + 1)
    return header


def listed(titles: tuple[str, ...]) -> str:
    """Column titles for a message of one line."""
    shown = ", ".join(map(quoted, titles[:_TITLES_SHOWN]))
    return shown + (", ..." if len(titles) > _TITLES_SHOWN else "")


def _unknown(titles: list[str], names: list[str | None]) -> tuple[str, ...]:
    pairs = zip(titles, names, strict=True)
    return tuple(title for title, name in pairs if title.strip() and not name)


def _letters(title: str) -> str:
    """A title less its case, spaces and punctuation: 'Event depth (km)' is event_depth_km."""
    return re.sub(r"[\W_]", "", title.casefold())


_KNOWN = {_letters(name): name for name in REQUIRED_COLUMNS + OPTIONAL_COLUMNS}


def _titles(line: str, separator: str) -> list[str]:
    # NumPy's savetxt, among others, writes the header as a comment.
    return split_fields(re.sub(r"^ *#+ *(?=\w)", "", line), separator)


def _line_with_known_names(top: list[str]) -> tuple[int, str] | None:
    """The line and separator that give the most required columns.

    A comment may list the columns too, so a plain line is preferred to it.
    """
    best, best_score = None, (0, True)
    for index, line in enumerate(top):
        letters = _letters(line)
        if not any(key in letters for key in _KNOWN):
            continue
        for separator in _SEPARATORS:
            found = len(set(names_in(line, separator)).intersection(REQUIRED_COLUMNS))
            score = (found, not is_comment(line))
            if score > best_score:
                best, best_score = (index, separator), score
    return best


def _line_above_numbers(top: list[str]) -> tuple[int, str] | None:
    """The likeliest header of unknown names: above the first row of numbers, and as wide.

    Of several such lines it has the most different fields, which a line of units has not.
    """
    for first_row, line in enumerate(top):
        for separator in _SEPARATORS:
            fields = split_fields(line, separator)
            if sum(bool(_NUMBER.fullmatch(field)) for field in fields) < len(GEOMETRY_COLUMNS):
                continue
            above = [
                (len(set(titles)), index)
                for index, titles in enumerate(_titles(text, separator) for text in top[:first_row])
                if abs(len(titles) - len(fields)) <= 1
            ]
            return (max(above)[1], separator) if above else None
    return None


def _check_names(lines: Lines, number: int, titles: list[str], names: list[str | None]) -> None:
    missing = [name for name in REQUIRED_COLUMNS if name not in names]
    others = _unknown(titles, names)
    if len(missing) == len(REQUIRED_COLUMNS):
        raise RefrayError(
            f"{lines.path}, line {number}: the header seems to be {listed(others)}; "
            f"rename the columns to {', '.join(REQUIRED_COLUMNS)}"
        )
    if missing:
        raise RefrayError(
            f"{lines.path}, line {number}: the header has no column {', '.join(missing)}; "
            + (f"add it or rename one of {listed(others)}" if others else "add it")
        )
    for name in _KNOWN.values():
        if names.count(name) > 1:
            raise RefrayError(
                f"{lines.path}, line {number}: {names.count(name)} columns are named {name}; "
                "rename all but one"
            )


def _rows_end_in_separator(rows: list[str], header: Header) -> bool:
    """Whether most rows have one empty field more than the header, as some programs write."""
    split = [split_fields(row, header.separator) for row in rows if row.strip()]
    longer = sum(len(fields) == header.width + 1 and not fields[-1].strip() for fields in split)
    return 2 * longer > len(split)
