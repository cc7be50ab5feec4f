"""The config file: TOML with known sections and keys, and ${NAME} for the environment."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cotail_consumer.common import charsets
from cotail_consumer.config.settings import BY_KEY, FOR_PAIRS_TOO, SETTINGS
from cotail_consumer.config.values import BadValue, flattened
from cotail_consumer.errors import ConfigError
from cotail_consumer.logs import log

_HEADERS = {name: f"[{name}]" for name in ("kafka", "input", "findings", "report")}
_HEADERS["pair"] = "[[pair]]"
_REFERENCE = re.compile(r"\$(\$?)\{([^}]*)\}")


class RawSetting(NamedTuple):
    """A value that is not yet checked."""

    value: object
    source: str  # where the user wrote it
    written: object  # as they wrote it: safe to show, even if ${NAME} is a secret


Section = dict[str, RawSetting]


@dataclass
class ConfigFile:
    path: Path | None = None
    kafka: Section = field(default_factory=dict)
    general: Section = field(default_factory=dict)  # [input], [findings] and [report]
    pairs: list[Section] = field(default_factory=list)


def read(path: Path, environ: Mapping[str, str]) -> ConfigFile:
    def given(place: str, table: dict[str, object]) -> Section:
        sources = {key: f"{path}: {place} {key}" for key in table}
        return {
            key: RawSetting(_expanded(value, sources[key], environ), sources[key], value)
            for key, value in table.items()
        }

    file = ConfigFile(path)
    for section, content in _folded(_parse(path), path).items():
        if section not in _HEADERS:
            raise ConfigError(f"{path}: unknown section or key {section!r}. {_hint(section, None)}")
        header, tables = _HEADERS[section], content if section == "pair" else [content]
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise ConfigError(f"{path}: write {section!r} as the header {header} above its keys.")
        for number, table in enumerate((_folded(table, path) for table in tables), 1):
            if section == "kafka":
                file.kafka = given(header, flattened(table))
                continue
            place = f"{header} {number}:" if section == "pair" else header
            for key in table:
                if key not in _keys_of(section):
                    raise ConfigError(f"{path}: {place} {key} is unknown. {_hint(key, section)}")
            if section == "pair":
                file.pairs.append(given(place, table))
            else:
                file.general |= given(place, table)
    return file


def parsed(table: Section) -> dict[str, Any]:
    """The checked values, by key."""
    checked = {}
    for key, (value, source, written) in table.items():
        try:
            checked[key] = BY_KEY[key].parse(value)
        except BadValue as wanted:
            shown = ", ".join(written) if isinstance(written, tuple) else written
            if BY_KEY[key].secret:
                raise ConfigError(f"{source} must be {wanted}.") from None
            raise ConfigError(f"{source} is {shown!r}. It must be {wanted}.") from None
    return checked


def suggestion(word: str, known: Collection[str]) -> str | None:
    by_lower = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"Did you mean {by_lower[nearest[0]]!r}?" if nearest else None


def _parse(path: Path) -> dict[str, object]:
    try:
        data = path.read_bytes()
        text = data.decode(charsets.sniff(data), "surrogateescape")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        settings = tomllib.loads(charsets.mended(text))
        if settings != tomllib.loads(text):  # In a comment, the guess does not matter.
            log.warning("%s is not UTF-8, so it was read as Windows-1252. Save it as UTF-8", path)
        return settings
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the config file: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ConfigError(f"{path}: this is not text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f'{path}: this is not TOML: {error}. Write key = "value", with text in quotes.'
        ) from None


def _folded(table: dict[str, object], path: Path) -> dict[str, object]:
    """Neither letter case nor spaces around a name count."""
    folded: dict[str, object] = {}
    for key, value in table.items():
        if (name := key.strip().lower()) in folded:
            raise ConfigError(f"{path}: {name!r} is there twice, in different spellings.")
        folded[name] = value
    return folded


def _keys_of(section: str) -> list[str]:
    keys = [setting.key for setting in SETTINGS if setting.section == section]
    return [*keys, *FOR_PAIRS_TOO] if section == "pair" else keys


def _hint(key: str, section: str | None) -> str:
    for setting in SETTINGS:
        if setting.key == key and (key, section) != ("topic", "input"):
            return f"Move it under {_HEADERS[setting.section]}."
    known = _keys_of(section) if section else list(_HEADERS)
    return suggestion(key, known) or f"Use one of {', '.join(known)}."


def _expanded(value: object, source: str, environ: Mapping[str, str]) -> object:
    def look_up(match: re.Match[str]) -> str:
        escaped, name = match.groups()
        if escaped:
            return f"${{{name}}}"
        if name not in environ:
            raise ConfigError(
                f"{source} reads the variable {name}, which is not set. "
                "Set it, or write $${ for a literal ${."
            )
        return environ[name]

    if isinstance(value, list):
        return [_expanded(item, source, environ) for item in value]
    if isinstance(value, dict):
        return {key: _expanded(item, source, environ) for key, item in value.items()}
    return _REFERENCE.sub(look_up, value) if isinstance(value, str) else value
