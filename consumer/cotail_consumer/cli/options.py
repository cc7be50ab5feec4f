"""Flags made from the list of settings, so that commands agree on them."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

import click

from cotail_consumer.config.model import Config, Pair
from cotail_consumer.config.settings import SETTINGS, Setting

Command = Callable[..., None]

_CONNECTION: dict[str, dict[str, Any]] = {
    "--config": {"metavar": "FILE", "help": "A TOML file of settings."},
    "--bootstrap-servers": {
        "metavar": "HOST:PORT",
        "help": "Kafka brokers, with commas between them.  [default: localhost:9092]",
    },
    "--kafka-option": {
        "metavar": "KEY=VALUE",
        "multiple": True,
        "help": "A librdkafka setting. Repeatable.",
    },
}


def settings(*only: str) -> Callable[[Command], Command]:
    """Give a command these flags, or all of them. It gets what was given as `flags`."""
    options = dict(_CONNECTION)
    for setting in SETTINGS:
        if setting.flag:
            options[setting.flag] = {
                "metavar": setting.metavar,
                "multiple": setting.repeatable,
                "help": _help(setting),
            }
    chosen: Collection[str] = only or options

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**arguments: object) -> None:
            flags = {flag: arguments.pop(flag[2:].replace("-", "_")) for flag in chosen}
            command(flags=flags, **arguments)

        decorated: Command = with_flags
        for flag in reversed(list(chosen)):
            short = ["-X"] if flag == "--kafka-option" else []
            decorated = click.option(*short, flag, **options[flag])(decorated)
        return decorated

    return decorate


def _help(setting: Setting) -> str:
    text = setting.help + " Repeatable." * setting.repeatable
    default = getattr(Pair if setting.section == "pair" else Config, setting.key, None)
    if default is None:
        return text
    shown = ", ".join(map(str, default)) if setting.repeatable else str(default)
    return f"{text}  [default: {shown}{'s' * (setting.metavar == 'DURATION')}]"
