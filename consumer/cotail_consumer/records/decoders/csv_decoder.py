"""CSV on a topic: a row or several in each value, under names that the settings give."""

from cotail_consumer import charsets
from cotail_consumer.config.model import Syntax
from cotail_consumer.config.presets import Layout, Preset
from cotail_consumer.errors import ConfigError
from cotail_consumer.records.batch import NO_RECORD, Flaw, Reason
from cotail_consumer.records.decoders.base import ValueDecoder
from cotail_consumer.records.tables.csv_text import BrokenQuotes, is_blank, split_rows
from cotail_consumer.records.tables.notation import Notation, Verbatim
from cotail_consumer.records.tables.table import Row, Table, fitted, repeats


class CsvDecoder(ValueDecoder[Row]):
    def __init__(self, syntax: Syntax, preset: Preset) -> None:
        layouts = [Layout(syntax.columns)] if syntax.columns else preset.layouts
        if not layouts:
            raise ConfigError("CSV on a topic has no header. Name its columns with --columns.")
        self._delimiter = syntax.delimiter or (preset.layouts or layouts)[0].delimiter
        self._encoding = syntax.encoding or charsets.UTF8
        self._headers = {len(layout.columns): layout.columns for layout in layouts}
        self._names = list(dict.fromkeys(name for layout in layouts for name in layout.columns))
        if len(layouts) == 1:
            self._names = list(layouts[0].columns)
        # Nothing is learned here: a record must read the same in whichever batch it comes.
        self._notation = Notation(syntax.decimal) if syntax.decimal else Verbatim()

    def parse(self, value: bytes) -> list[Row | Flaw]:
        try:
            text = value.decode(self._encoding).replace("\r\n", "\n").replace("\r", "\n")
            rows = split_rows(text, self._delimiter)
        except UnicodeError:
            return [Flaw(Reason.INVALID_UTF8, "name its character set with --encoding")]
        except BrokenQuotes as problem:
            return [Flaw(Reason.INVALID_CSV, str(problem))]
        flaws = [flaw for _, flaw in rows.broken]
        if rows.unfinished is not None:
            flaws.append(Flaw(Reason.INVALID_CSV, "a quote is never closed"))
        filled = [row for row in rows.cells if not is_blank(row)]
        if not filled and not flaws:
            return [NO_RECORD]
        return [*filter(None, map(self._record, filled)), *flaws]

    def gather(self, records: list[Row]) -> Table:
        return Table(self._names, records, self._notation)

    def _record(self, cells: Row) -> Row | Flaw | None:
        names = self._headers.get(len(cells)) or next(iter(self._headers.values()))
        row = cells if len(cells) == len(names) else fitted(cells, names)
        if isinstance(row, Flaw):
            return row
        if repeats(row, names):
            return None
        if len(self._headers) == 1:
            return row
        named = dict(zip(names, row, strict=True))
        return [named.get(name, "") for name in self._names]
