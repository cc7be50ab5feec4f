"""The default decoder. Plain JSON and key=value are skimmed, and any other value is opened."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

import msgspec
import numpy as np

from cotail_consumer.config.model import Syntax
from cotail_consumer.config.presets import Preset
from cotail_consumer.records.batch import Batch, Column, Flaw, Found, Indices, Mask, sifted
from cotail_consumer.records.decoders.peeler import Peeler
from cotail_consumer.records.decoders.skimmer import Skimmer, begins_as_json, screened
from cotail_consumer.records.limits import FULL_BATCH, Allowance
from cotail_consumer.records.text import json_text
from cotail_consumer.records.text.opener import Opener
from cotail_consumer.records.values.columns import absent_in
from cotail_consumer.records.wanted import Wanted


class _Skimmed(NamedTuple):
    records: list[Any]
    batch: Batch
    to_open: Mask  # the values that must be opened after all


class TextDecoder:
    def __init__(self, syntax: Syntax, preset: Preset, wanted: Wanted) -> None:
        self._measured = wanted.measured
        self._opener = Opener(syntax, preset, wanted, whole=False)
        self._whole = Opener(syntax, preset, wanted, whole=True)
        is_special = syntax.encoding or syntax.columns or preset.layouts  # Rows come before pairs.
        skimmer = partial(Skimmer, key_value=syntax.format != "json" and not is_special)
        self._skimmer = skimmer(wanted.fields | self._opener.own_members)
        # Each further member slows the skimming, so these are sought only where they may be.
        self._wrappers = skimmer(self._opener.common_members, msgspec.Raw)
        self._peeler_at = cache(self._new_peeler)
        self._peeler: Peeler | None = None  # if the last batch was all wrappers, as the next may be

    def decode(self, values: Sequence[bytes | None]) -> Batch:
        plain = screened(values)
        if not (found := self._peeled(plain)):
            found = self._skim(plain)
            self._peeler = self._peeler_for(plain[:1]) if found.to_open.all() else None
        return self._with_opened(values, found) if found.to_open.any() else found.batch

    def documents(self, value: bytes | None) -> list[bytes | Flaw]:
        found = self._whole.records(value, Allowance())
        return [each if isinstance(each, Flaw) else msgspec.json.encode(each) for each in found]

    def documents_of_each(self, values: Sequence[bytes]) -> Iterator[Sequence[bytes | Flaw]]:
        """JSON that needs no opening keeps its text."""
        to_open = self._skim(screened(values)).to_open.tolist()
        for value, is_wrapped in zip(values, to_open, strict=True):
            keeps_text = not is_wrapped and begins_as_json(value.lstrip())
            yield json_text.split(value) if keeps_text else self.documents(value)

    def _peeled(self, plain: list[bytes]) -> _Skimmed | None:
        if not self._peeler or not (peeled := self._peeler.peel(plain)):
            return None
        records, batch, to_open = found = self._gathered(*peeled)
        to_open[batch.message[self._unmeasured(records, batch.column)]] = True
        return found

    def _peeler_for(self, plain: list[bytes]) -> Peeler | None:
        member = self._wrappers.columns(self._wrappers.skim(plain)[0])
        path = next((path for path in self._opener.plain_wrappers if any(member(path))), None)
        return self._peeler_at(path) if path else None

    def _new_peeler(self, path: str) -> Peeler:
        return Peeler(path, self._opener.plain_wrappers[path], self._skimmer)

    def _skim(self, plain: list[bytes]) -> _Skimmed:
        records, batch, to_open = found = self._gathered(*self._skimmer.skim(plain))
        for member in self._opener.own_members:
            if len(absent := absent_in(batch.column(member))) < len(records):
                to_open[np.delete(batch.message, absent)] = True
        if len(unmeasured := self._unmeasured(records, batch.column)):
            suspects = np.flatnonzero(np.bincount(batch.message[unmeasured]))
            to_open[self._with_wrappers(plain, suspects[~to_open[suspects]])] = True
        return found

    def _gathered(self, records: list[Any], held: Indices) -> _Skimmed:
        messages = np.repeat(np.arange(len(held)), held)
        return _Skimmed(records, Batch(self._skimmer.columns(records), messages), held == 0)

    def _unmeasured(self, records: list[Any], column: Callable[[str], Column]) -> Indices:
        """The records that have none of the measured fields."""
        places = np.arange(len(records))
        if not records:
            return places
        # What the first record has, the others mostly have too.
        first = self._skimmer.columns(records[:1])
        for field in sorted(self._measured, key=lambda field: first(field)[0] is None):
            absent = absent_in(column(field))
            if not absent:
                return places[:0]
            if len(absent) < len(places):
                places = places[absent]
                column = self._skimmer.columns([records[at] for at in places.tolist()])
        return places

    def _with_wrappers(self, values: list[bytes], suspects: Indices) -> Indices:
        found, held = self._wrappers.skim([values[at] for at in suspects.tolist()])
        unread: Indices = suspects[held == 0]
        if found.count(self._wrappers.empty) == len(found):
            return unread
        has_one = np.fromiter(map(self._wrappers.empty.__ne__, found), np.bool_, len(found))
        return np.concatenate([unread, np.repeat(suspects, held)[has_one]])

    def _with_opened(self, values: Sequence[bytes | None], found: _Skimmed) -> Batch:
        records, messages, to_open = found.records, found.batch.message, found.to_open
        places, opened, used = np.flatnonzero(to_open), list[Found](), 0.0
        for at in places.tolist():
            if used >= FULL_BATCH:
                break
            opened.append(self._opener.records(values[at], allowance := Allowance()))
            used += allowance.share_used
        end = int(places[len(opened)]) if len(opened) < len(places) else len(values)

        inner, owners, flaws = sifted(opened)
        unreadable = [flaw._replace(message=int(places[flaw.message])) for flaw in flaws]
        kept = ~to_open[messages] & (messages < end)
        if kept.all() and not inner:  # Those values were only bad, so the columns stand.
            return Batch(found.batch.column, messages, unreadable, left=len(values) - end)
        records = [*compress(records, kept.tolist()), *self._skimmer.converted(inner)]
        messages = np.concatenate([messages[kept], places[owners]])
        if kept.any() and inner:
            order = messages.argsort(kind="stable")
            records, messages = [records[at] for at in order.tolist()], messages[order]
        return Batch(self._skimmer.columns(records), messages, unreadable, left=len(values) - end)
