"""The quick way through a batch of plain wrappers, such as a log shipper's.

Every value must hold its records at one member, as a list or as text, and must have nothing else
that the opener would take from it but a time.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from cotail_consumer.config.model import WRAPPER_TIME
from cotail_consumer.records.batch import Indices
from cotail_consumer.records.decoders.skimmer import Skimmer, screened
from cotail_consumer.records.text.json_text import UNREADABLE
from cotail_consumer.records.text.opener import TIMES


class Peeler:
    def __init__(self, path: str, barred: Collection[str], skimmer: Skimmer) -> None:
        """A wrapper that has any of the `barred` members is left to the opener."""
        self._skimmer = skimmer
        times = {f"time{n}": name for n, name in enumerate(TIMES) if name not in barred}
        others = {f"barred{n}": name for n, name in enumerate(barred)}
        slots: list[Any] = [
            ("held", str | skimmer.list_type),
            *((slot, Any, None) for slot in times),
            *((slot, msgspec.UnsetType, msgspec.UNSET) for slot in others),  # No value fits this.
        ]
        names = {"held": path, **times, **others}
        wrapper = msgspec.defstruct("Wrapper", slots, rename=names, gc=False)
        self._decode = msgspec.json.Decoder(wrapper).decode
        self._times = [attrgetter(slot) for slot in times]

    def peel(self, values: Sequence[bytes]) -> tuple[list[Any], Indices] | None:
        """As `Skimmer.skim`, or None unless all these screened values are such wrappers."""
        try:
            wrappers = list(map(self._decode, values))
        except UNREADABLE:
            return None
        contents = list(map(attrgetter("held"), wrappers))
        if (kinds := set(map(type, contents))) == {str}:
            records, held = self._skimmer.skim(screened(list(map(str.encode, contents))))
        elif kinds == {list}:
            records = [record for each in contents for record in each]
            held = np.fromiter(map(len, contents), np.intp, len(contents))
        else:
            return None
        self._skimmer.fill(records, WRAPPER_TIME, self._time_of_each(wrappers, held))
        return records, held

    def _time_of_each(self, wrappers: list[Any], held: Indices) -> Iterator[object]:
        columns = (map(get, wrappers) for get in self._times)
        for records, *times in zip(held.tolist(), *columns, strict=True):
            yield from repeat(next(filter(None, times), None), records)
