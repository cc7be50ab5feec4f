"""Cutting CSV text into rows."""

import csv
import io
from typing import NamedTuple

from cotail_consumer.records.batch import Flaw, Reason
from cotail_consumer.records.limits import LARGEST


class Rows(NamedTuple):
    """The rows of some text, blank ones included. Lines count from 0."""

    cells: list[list[str]]
    lines: list[int]  # where each row begins
    broken: list[tuple[int, Flaw]]  # single lines with a stray quote
    unfinished: int | None  # the line of a row that is still inside quotes at the end


class BrokenQuotes(ValueError):
    """A stray quote runs over several lines, so there is no telling where rows begin."""

    def __init__(self, line: int, cause: Exception) -> None:
        super().__init__(f"broken CSV quoting: {cause}")
        self.line = line


def split_rows(text: str, delimiter: str) -> Rows:
    """`text` has only line feeds for line ends."""
    if '"' not in text:
        separator = None if delimiter == " " else delimiter  # Spaces may come in runs.
        cells = [line.split(separator) for line in text.removesuffix("\n").split("\n")]
        return Rows(cells, list(range(len(cells))), [], None)

    csv.field_size_limit(2 * LARGEST)  # Our own limit comes first.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = Rows([], [], [], None), 0
    while True:
        try:
            rows.cells.append(next(reader))
            rows.lines.append(line)
        except StopIteration:
            return rows
        except csv.Error as error:
            if "end of data" in str(error):
                return rows._replace(unfinished=line)
            if reader.line_num > line + 1:
                raise BrokenQuotes(line, error) from None
            rows.broken.append((line, Flaw(Reason.INVALID_CSV, f"broken quoting: {error}")))
        line = reader.line_num


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip()
