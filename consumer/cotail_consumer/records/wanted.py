"""Which of a record's own fields some pairs need, so that a decoder can skip the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

from cotail_consumer.config.model import WRAPPER_TIME, Pair, parts_of
from cotail_consumer.config.presets import Preset, amended


class Wanted(NamedTuple):
    fields: frozenset[str] = frozenset()
    measured: frozenset[str] = frozenset()  # A record with none of these may be a wrapper.

    @classmethod
    def by(cls, pairs: Sequence[Pair], preset: Preset, also: Iterable[str] = ()) -> Self:
        preset = amended(preset, pairs[0].own_fields if pairs else ())
        fields, measured = preset.consulted.union(also), set(preset.needs)
        for pair in pairs:
            fields |= pair.fields
            measured |= pair.measured
        return cls(own_fields(fields, preset), own_fields(measured, preset))

    def also_as(self, spelling: Callable[[str], str]) -> Self:
        return type(self)(*(names.union(map(spelling, names)) for names in self))


def own_fields(names: Iterable[str], preset: Preset) -> frozenset[str]:
    """All the fields of a record that `Fields` may read, to give these names their values."""
    names = {each for name in names for each in parts_of(name)}
    fields = names.union(*(origin.fields for name in names for origin in preset.origins(name)))
    paths = {path for field in fields for path in preset.paths(field)}
    return frozenset(paths | {WRAPPER_TIME} if "time" in names else paths)
