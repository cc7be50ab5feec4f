"""A batch's records as flows: which of them count, and for how much."""

import reprlib
from collections.abc import Callable, Collection, Iterator

import numpy as np

from cotail_consumer.common import addresses
from cotail_consumer.common.arrays import Floats, Mask
from cotail_consumer.config.conditions import Condition, bound_of
from cotail_consumer.config.model import COUNTERS, SAMPLING_RATE
from cotail_consumer.config.presets import COMMON_IGNORE, CONNECTION, Preset
from cotail_consumer.records.batch import Batch
from cotail_consumer.records.columns import Columns, remembered
from cotail_consumer.records.flow_memory import FlowMemory, News
from cotail_consumer.records.values.columns import (
    Column,
    first_present,
    is_absent,
    nulls_in,
    to_texts,
)
from cotail_consumer.records.values.numbers import to_numbers

_LONGEST_FLOW = 10 * 365 * 86_400  # A longer one comes from a start or an end that is unset.
_HIGHEST_RATE = 1_000_000
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


class Fields(Columns):
    def __init__(
        self,
        batch: Batch,
        preset: Preset,
        date_order: str | None,
        spelling: Callable[[str], str],
        memory: FlowMemory,
        *,
        scaled: bool,
        topic: str,
    ) -> None:
        """The `memory` knows the earlier batches."""
        super().__init__(batch, preset, date_order, spelling)
        self.memory = memory
        self.scaled = scaled
        self.topic = topic

    @remembered
    def numerals(self, name: str) -> Column:
        column = super().numerals(name)
        if name == "duration" and name in self.preset.fields:
            absurd = np.abs(to_numbers(column)) > _LONGEST_FLOW
            return column.take(np.ma.array(np.arange(self.rows), mask=absurd))
        return column

    @remembered
    def numbers(self, name: str) -> Floats:
        """With NaN for what is no number. A counter has only what is new, and is scaled."""
        news = self._news() if name in COUNTERS else None
        numbers = news.counts[name] if news else to_numbers(self.numerals(name))
        if name in COUNTERS and self.scaled and self._rates().any():
            with np.errstate(over="ignore"):
                numbers = numbers * np.fmax(self.sampling_rates(), 1)
            numbers[np.isinf(numbers)] = np.nan
        return numbers

    @remembered
    def sampling_rates(self) -> Floats:
        """What to multiply the counters by. It is NaN where there is no usable rate to apply."""
        rates = self._rates()
        return np.where((rates >= 1) & (rates <= _HIGHEST_RATE), rates, np.nan)

    def unusable_rates(self) -> Mask:
        """Which records give a sampling rate that cannot be true."""
        return np.logical_and(self._rates(), np.isnan(self.sampling_rates()))

    @remembered
    def flows(self) -> Mask:
        """Which records the preset keeps."""
        flows = np.ones(self.rows, np.bool_)
        for left_out, _ in self._no_flows():
            flows &= ~left_out
        return flows

    def lost(self) -> Mask:
        """Which records stand for flows that the producer lost. They are no flows themselves."""
        return self.meeting(*self.preset.lost)

    def repeats(self, selecting: Collection[str] = ()) -> Mask:
        """Which flows hold only what other records hold.

        A pair that is `selecting` by a field, such as the interface, gets each of its values' own.
        """
        repeats = news.repeats if (news := self._news()) else np.zeros(self.rows, np.bool_)
        if not self.preset.reporter:
            return repeats
        apart = frozenset(name for name in selecting if addresses.field_of(name) not in CONNECTION)
        return repeats | self._second_reports(apart)

    def satisfying(self, condition: Condition) -> tuple[Mask, Mask]:
        """Which records do, and which have a value that cannot be compared.

        A record that lacks the field is equal to nothing, and neither less nor more.
        """
        field, operator, values = condition
        kept, unfit = np.ones(self.rows, np.bool_), np.zeros(self.rows, np.bool_)
        if not condition.compares:
            return self.among(field, values) ^ np.bool_(operator == "!="), unfit
        for bound, is_date in filter(None, map(bound_of, values)):
            own = self.times(field) if is_date or field == "time" else self.numbers(field)
            kept &= _COMPARISONS[operator](own, bound)
            unfit |= np.isnan(own) & ~nulls_in(self.numerals(field))
        return kept, unfit

    def unclear_totals(self) -> Mask:
        """Which flows have a total that may or may not repeat what was counted."""
        return news.unclear if (news := self._news()) else np.zeros(self.rows, np.bool_)

    def why_no_flow(self) -> str | None:
        """Why the preset leaves out the first record that it does, if there is one."""
        for left_out, field in self._no_flows():
            if left_out.any() and not field:
                return f"it has no {' or '.join(map(repr, self.preset.needs[:3]))}"
            if left_out.any():
                value = self.values(field)[int(left_out.argmax())].as_py()
                return f"its {field!r} is {reprlib.repr(value)}"
        return None

    @remembered
    def _rates(self) -> Floats:
        """Zero where there is none or the producer has applied it, and NaN if it is no number."""
        if is_absent(cells := self.numerals(SAMPLING_RATE)):
            return np.zeros(self.rows)
        rates, has_none = to_numbers(cells), self.meeting(*self.preset.scaled)
        if np.isnan(rates).any():
            has_none |= to_texts(cells).where(lambda text: text in ("", "-"))
        return np.where(has_none, 0, rates)

    @remembered
    def _news(self) -> News | None:
        return self.memory.news(self, self.preset.totals) if self.preset.totals else None

    @remembered
    def _second_reports(self, apart: frozenset[str]) -> Mask:
        # A worker may never see the other end's report, so it goes by the likely signs too.
        trusts_signs = not self.memory.is_whole and not apart & {*self.preset.reporter}
        copies = self.meeting(*self.preset.copies if trusts_signs else ())
        return copies | self.memory.second_reports(self, self.flows() & ~copies, sorted(apart))

    def _no_flows(self) -> Iterator[tuple[Mask, str]]:
        """The records that each of the preset's rules leaves out, with the field that decides."""
        preset = self.preset
        for field, values in preset.keep.items():
            yield ~self.among(field, {*values, ""}), field
        for conditions in (*preset.ignore, *preset.lost, *COMMON_IGNORE):
            yield self.meeting(conditions), next(iter(conditions))
        if preset.totals and not self.memory.is_whole:  # The flow's last total will hold it all.
            for conditions in preset.totals.open:
                is_open = self.meeting(conditions) & self.meeting(*preset.totals.when)
                yield is_open, next(iter(conditions))
        if preset.needs:
            yield nulls_in(first_present(map(self.values, preset.needs))), ""
