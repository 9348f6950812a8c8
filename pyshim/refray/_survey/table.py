"""Reads a table of residuals in batches, in memory that does not grow with its length.

NumPy's parser takes each block of lines first. It is fast but all-or-nothing, so a block
that it refuses is read again row by row, which finds the line and the cause of each fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from refray._errors import RefrayError
from refray._survey.header import REQUIRED_COLUMNS, Header, is_comment, names_in, split_fields
from refray._survey.rows import BATCH_ROWS, Rows
from refray._survey.skips import Reason, Skip, quoted
from refray._survey.text import MAX_LINE_CHARACTERS, Lines

#: A quoted field may hold line breaks, as a spreadsheet's cell can.
MAX_LINES_IN_ROW = 50

_SWAP_DECIMAL_MARKS = str.maketrans(",.", ".,")
# Signs and decimal marks as word processors and other locales write them. An underscore
# becomes a space so that float() refuses it.
_PLAIN_NUMBER = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP},_", "---.. "
)


@dataclass
class _Batch:
    """What the blocks read so far have given."""

    line: list[NDArray[np.int64]] = field(default_factory=list)
    numbers: list[NDArray[np.float64]] = field(default_factory=list)
    phase: list[str] = field(default_factory=list)
    unreadable: list[Skip] = field(default_factory=list)


class _BrokenRowError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason, self.detail = reason, detail


def read_rows(lines: Lines, header: Header) -> Iterator[Rows]:
    """The rows below the header, about BATCH_ROWS at a time."""
    while True:
        batch, start = _Batch(), lines.next_number
        while lines.next_number - start < BATCH_ROWS and (block := lines.take()):
            if not _read_clean_block(block, lines.next_number - len(block), header, batch):
                _read_block_by_row(block, lines, header, batch)
        if not batch.line:
            return
        numbers = np.concatenate(batch.numbers)
        yield Rows(
            line=np.concatenate(batch.line),
            geometry=numbers[:, :5],
            residual_s=numbers[:, 5],
            sigma_s=numbers[:, 6] if "sigma_s" in header.columns else None,
            phase=batch.phase if "phase" in header.columns else None,
            unreadable=batch.unreadable,
            fraction_done=lines.fraction_read(),
        )


def _read_clean_block(block: list[str], first_line: int, header: Header, batch: _Batch) -> bool:
    """Add the block to the batch if each of its lines is one good row."""
    text = "\n".join(block)
    if not block[0].strip() or ("#" in text and any(map(is_comment, block))):
        return False
    if '"' in text and any(line.count('"') % 2 for line in block):
        return False
    table = _parse(block, header)
    if table is None and header.separator != "," and "," in text:
        # Swapping, rather than replacing, makes a block that mixes the two marks fail.
        table = _parse(text.translate(_SWAP_DECIMAL_MARKS).split("\n"), header)
    if table is None or len(table) != len(block):
        return False
    batch.line.append(np.arange(first_line, first_line + len(block)))
    batch.numbers.append(np.column_stack([table[name] for name in header.numeric_columns]))
    if "phase" in header.columns:
        batch.phase += table["phase"].tolist()
    return True


def _parse(block: list[str], header: Header) -> NDArray[np.void] | None:
    fields = [(f"ignored{place}", "U1") for place in range(header.width)]
    for name, place in header.columns.items():
        fields[place] = (name, "O" if name == "phase" else "f8")
    delimiter = None if header.separator == " " else header.separator
    try:
        return np.loadtxt(block, fields, delimiter=delimiter, comments=None, quotechar='"', ndmin=1)
    except ValueError:
        return None


def _read_block_by_row(block: list[str], lines: Lines, header: Header, batch: _Batch) -> None:
    first_line, size = lines.next_number - len(block), len(block)
    block = block + lines.take_at_least(MAX_LINES_IN_ROW)  # the last row may run on
    places = [header.columns[name] for name in header.numeric_columns]
    found_lines, found_numbers = [], []
    index = 0
    while index < size:
        number, line = first_line + index, block[index]
        index += 1
        try:
            if is_comment(line):
                _check_comment(line, header)
                continue
            if _has_open_quote(line, header.separator):
                rest = _rest_of_row(line, block[index : index + MAX_LINES_IN_ROW - 1], header)
                line = " ".join([line, *rest])
                index += len(rest)
            fields = split_fields(line, header.separator)
            if not "".join(fields).strip(" \t\N{NO-BREAK SPACE}\x1a"):  # \x1a ends a DOS file
                continue
            _check_width(fields, header)
            found_numbers.append(_numbers([fields[place] for place in places], header))
        except _BrokenRowError as error:
            if not _repeats_header(line, number, lines, header):
                batch.unreadable.append(Skip(number, error.reason, error.detail))
            continue
        found_lines.append(number)
        if "phase" in header.columns:
            batch.phase.append(fields[header.columns["phase"]])
    lines.put_back(block[index:])
    batch.line.append(np.array(found_lines, np.int64))
    batch.numbers.append(np.array(found_numbers, np.float64).reshape(-1, len(places)))


def _check_comment(line: str, header: Header) -> None:
    """A comment with a row's fields is reported: it may be a row, as `#N/A,...` is."""
    fields = split_fields(line, header.separator)
    if header.fits(fields):
        raise _BrokenRowError(Reason.COMMENTED_OUT, f"the row starts with {quoted(fields[0])}")


def _has_open_quote(line: str, separator: str) -> bool:
    """Whether the line ends inside a quoted field, which would take in one more separator."""
    if '"' not in line:
        return False
    return split_fields(f"{line}{separator}end", separator)[-1] != "end"


def _rest_of_row(line: str, following: list[str], header: Header) -> list[str]:
    """The further lines of a row whose first line ends inside quotes.

    A stray quote must not swallow the rows below it, so a line that has a whole row's
    fields is never taken as a continuation.
    """
    for count, more in enumerate(following, 1):
        line = f"{line} {more}"
        if len(line) > MAX_LINE_CHARACTERS or _stands_alone(more, header):
            break
        if not _has_open_quote(line, header.separator):
            return following[:count]
    raise _BrokenRowError(Reason.UNCLOSED_QUOTE, "a quotation mark is never closed")


def _stands_alone(line: str, header: Header) -> bool:
    fields = split_fields(line, header.separator)
    if len(fields) < header.width - header.unnamed:
        return False
    # The end of a first field that runs over two lines has a whole row's fields behind it.
    return not (line.count('"') % 2 and fields[0].endswith('"'))


def _check_width(fields: list[str], header: Header) -> None:
    if not header.fits(fields):
        reason = Reason.TOO_FEW_FIELDS if len(fields) < header.width else Reason.TOO_MANY_FIELDS
        raise _BrokenRowError(reason, f"a row has {header.width} fields and this one {len(fields)}")


def _numbers(texts: list[str], header: Header) -> list[float]:
    together = "".join(texts)
    if "_" not in together:  # float() would read 1_0 as ten
        try:
            return [float(text) for text in texts]
        except ValueError:
            pass
    numbers = []
    for name, text in zip(header.numeric_columns, texts, strict=True):
        reason = Reason.SIGMA if name == "sigma_s" else Reason.NOT_A_NUMBER
        if "," in text and "." in together:
            detail = f"{name} is {quoted(text)}, a comma in a row with decimal points"
            raise _BrokenRowError(reason, detail)
        try:
            numbers.append(float(text.strip().translate(_PLAIN_NUMBER)))
        except ValueError:
            detail = f"{name} is {quoted(text) if text.strip() else 'empty'}"
            raise _BrokenRowError(reason, detail) from None
    return numbers


def _repeats_header(line: str, number: int, lines: Lines, header: Header) -> bool:
    """Whether the line is the header again, as in files joined end to end."""
    if "residual" not in line.casefold():
        return False
    names = names_in(line, header.separator)
    if not set(names).issuperset(REQUIRED_COLUMNS):
        return False
    if {name: place for place, name in enumerate(names) if name} != header.columns:
        raise RefrayError(
            f"{lines.path}, line {number}: a second header has other columns than the first, or "
            "another order; give all parts of the table the same columns"
        )
    return True
