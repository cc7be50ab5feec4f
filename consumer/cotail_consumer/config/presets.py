"""The shapes of presets and wrappers, which are data in presets.toml and wrappers.toml."""

from functools import cache
from importlib.resources import files
from typing import Literal

import msgspec

# Each field has one of its values. "" means absent, "2*" begins with 2, and "*" is any value.
Conditions = dict[str, frozenset[str]]

CONNECTION = ("src", "dst", "src_port", "dst_port", "proto")


class _Data(msgspec.Struct, frozen=True, forbid_unknown_fields=True, eq=False):
    pass


class Origin(_Data, frozen=True):
    """Where a record has the value of a common name."""

    field: str
    when: Conditions = {}  # The field has that value only in a record that meets these,
    differ: tuple[str, ...] = ()  # and in which these two fields are not equal.
    minus: str | None = None  # A duration may be the time in `field` less the time in this one.
    per_second: int | None = None  # for a duration that is not in seconds; 1 subtracts counters
    part: Literal["address", "port"] | None = None  # of a field that has both
    flags: Literal["hex", "argus", "zeek"] | None = None  # a producer's own notation of TCP flags
    date: str | None = None  # A time of day has its date in this field,
    zone: str | None = None  # and its offset from UTC in this one.
    clock: bool = False  # It is a duration such as 1:02:03.
    constant: int | None = None  # A record that has the field has this value.
    # A sampling rate may be given as the share that was counted: `field` packets out of those in
    # these fields together. With none, `field` is that share itself.
    out_of: tuple[str, ...] | None = None
    # In a record that meets these, a rate is NetFlow 5's, whose top two bits are the mode.
    netflow5: Conditions | None = None

    @property
    def fields(self) -> list[str]:
        others = (self.minus, self.date, self.zone, *(self.out_of or ()), *(self.netflow5 or ()))
        return [self.field, *self.when, *self.differ, *filter(None, others)]


class Layout(_Data, frozen=True):
    """Rows that have no header."""

    columns: tuple[str, ...]
    delimiter: str = ","
    row: str | None = None  # A pattern that only its rows match. It may allow further cells.
    strict: bool = False  # A row must match, since other layouts have this width too.
    unset: str = ""  # a cell that stands for no value


class Wrapper(_Data, frozen=True):
    """A field that holds records: a list of them, one of them, or their text."""

    path: str
    element: tuple[str, str] | None = None  # A record may be a list of {name: …, value: …}.
    base64: bool = False
    unless: dict[str, str] = {}  # With such a value, the field holds something else.


class Totals(_Data, frozen=True):
    """Counters that hold again what earlier records of the same flow held."""

    when: tuple[Conditions, ...] = ()  # Such a record counts from the start of its flow.
    open: tuple[Conditions, ...] = ()  # A later record of the flow will follow.
    ended: tuple[Conditions, ...] = ()  # This is the last record of its flow.
    after_deltas: bool = False  # The flow's other records are deltas, which its total includes.
    # Such records are deltas and then their sum, and no field tells which is which.
    summed: tuple[Conditions, ...] = ()
    start: tuple[str, ...] = ()  # Fields with the flow's start, since ports are used again.
    flow_id: tuple[str, ...] = ()  # further fields that tell flows apart

    @property
    def names(self) -> set[str]:
        conditions = (*self.when, *self.open, *self.ended, *self.summed)
        return {"exporter", "duration", *self.start, *self.flow_id}.union(*conditions)


class Doubt(_Data, frozen=True):
    """What to tell the user about records that show the preset to be counting wrongly."""

    when: Conditions
    say: str


class Preset(_Data, frozen=True):
    name: str = ""
    signs: tuple[tuple[str, ...], ...] = ()  # Records with all the fields of one are this preset's.
    within: tuple[str, ...] = ()  # members that may hold a record's fields
    fields: dict[str, tuple[str | Origin, ...]] = {}
    # A field with a common name is taken as it stands, unless the name is one of these.
    converts: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()  # A flow has at least one of these fields.
    keep: Conditions = {}  # A flow has one of these values, or lacks the field.
    ignore: tuple[Conditions, ...] = ()  # A record that meets all of one of these is no flow.
    lost: tuple[Conditions, ...] = ()  # It is no flow, and stands for some that the producer lost.
    totals: Totals | None = None
    # Where both ends may report a flow, the fields that tell who did. The first to do so counts.
    reporter: tuple[str, ...] = ()
    copies: tuple[Conditions, ...] = ()  # The other end has most likely reported such a flow too.
    doubts: tuple[Doubt, ...] = ()
    scaled: tuple[Conditions, ...] = ()  # The producer has applied such a record's sampling rate.
    layouts: tuple[Layout, ...] = ()
    patterns: tuple[str, ...] = ()  # The first that a line of text has gives its named groups.
    aliases: dict[str, str] = {}  # another name that a field may have
    wrappers: tuple[Wrapper, ...] = ()
    twelve_hour: str = ""  # a column of times that may have a 12-hour clock with no AM or PM
    key_value: bool = False  # Its usual records are key=value text.

    def origins(self, name: str) -> list[Origin]:
        """The fields that may hold a common name's value, in the order to try them."""
        return [Origin(o) if isinstance(o, str) else o for o in self.fields.get(name, ())]

    def paths(self, field: str) -> list[str]:
        """The places where a record may have a field."""
        alias = [self.aliases[field]] if field in self.aliases else []
        return [field, *alias, *(f"{member}.{field}" for member in self.within)]

    @property
    def deciding(self) -> set[str]:
        """The names that tell a flow from other records."""
        return {*self.needs, *self.keep}.union(*self.ignore, *self.lost)

    @property
    def consulted(self) -> set[str]:
        """The names that its rules read, whatever a pair asks for."""
        names = {*self.deciding, *self.reporter, *(self.totals.names if self.totals else ())}
        if self.totals or self.reporter:
            names |= {*CONNECTION, "bytes", "packets"}
        doubts = (doubt.when for doubt in self.doubts)
        return names.union(*self.scaled, *self.copies, *doubts, *COMMON_IGNORE)


@cache
def amended(preset: Preset, own_fields: tuple[tuple[str, str], ...]) -> Preset:
    """With the user's own fields in place of its origins for those names."""
    if not own_fields:
        return preset
    own = {name: tuple(f for n, f in own_fields if n == name) for name, _ in own_fields}
    return msgspec.structs.replace(
        preset,
        fields=preset.fields | own,
        converts=(*preset.converts, *own),
        scaled=() if "sampling_rate" in own else preset.scaled,
    )


def _read(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()


NO_PRESET = Preset()
PRESETS = {
    name: msgspec.structs.replace(preset, name=name)
    for name, preset in msgspec.toml.decode(_read("presets.toml"), type=dict[str, Preset]).items()
}
_COMMON = msgspec.toml.decode(_read("wrappers.toml"), type=Preset)
COMMON_WRAPPERS, COMMON_IGNORE = _COMMON.wrappers, _COMMON.ignore
