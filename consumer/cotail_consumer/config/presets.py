"""The shape of a preset. The presets themselves are data, in presets.toml."""

from importlib.resources import files

import msgspec


class _Data(msgspec.Struct, frozen=True, forbid_unknown_fields=True, eq=False):
    pass


class Origin(_Data, frozen=True):
    """Where a record has the value of a common name."""

    field: str
    minus: str | None = None  # A duration may be the time in `field` less the time in this one.
    per_second: int | None = None  # for a duration that is not in seconds
    has_port: bool = False  # An address may be written with its port.


class Layout(_Data, frozen=True):
    """CSV that has no header."""

    columns: tuple[str, ...]
    delimiter: str = ","
    row: str | None = None  # a pattern that its rows match, and those of other files do not


class Bundle(_Data, frozen=True):
    """A JSON object that carries many records."""

    lists: tuple[str, ...]  # members that hold records
    shared: tuple[str, ...] = ()  # members that each of those records gets too
    element: tuple[str, str] | None = None  # A record may be a list of {name: …, value: …}.


class Preset(_Data, frozen=True):
    name: str = ""
    signs: tuple[tuple[str, ...], ...] = ()  # Records with all the fields of one are this preset's.
    within: tuple[str, ...] = ()  # members that may hold a record's fields
    fields: dict[str, tuple[str | Origin, ...]] = {}
    needs: tuple[str, ...] = ()  # A flow has at least one of these fields.
    keep: dict[str, frozenset[str]] = {}  # A flow has one of these values, or lacks the field.
    ignore: dict[str, frozenset[str]] = {}  # A flow has none of these values.
    layouts: tuple[Layout, ...] = ()
    bundle: Bundle | None = None

    def origins(self, name: str) -> list[Origin]:
        """The fields that may hold a common name's value, in the order to try them."""
        return [Origin(o) if isinstance(o, str) else o for o in self.fields.get(name, ())]


NO_PRESET = Preset()
PRESETS = {
    name: msgspec.structs.replace(preset, name=name)
    for name, preset in msgspec.toml.decode(
        files(__package__).joinpath("presets.toml").read_bytes(), type=dict[str, Preset]
    ).items()
}
