"""`python surface.py CONFIG FLAGS_AS_JSON` prints what programs can rely on, of any release."""

import inspect
import json
import sys
from dataclasses import asdict

import cotail
from cotail_consumer.cli import main
from cotail_consumer.config.load import load
from cotail_consumer.config.settings import SETTINGS


def library():
    for name in cotail.__all__:
        for member, value in inspect.getmembers(getattr(cotail, name)):
            if member == "__init__" or not member.startswith("_"):
                parameters = inspect.signature(value).parameters if callable(value) else {}
                described = [(p.name, p.kind, repr(p.default)) for p in parameters.values()]
                yield f"{name}.{member}", dict(enumerate(described))


def commands():
    for name, command in main.commands.items():
        for option in command.params:
            for flag in option.opts:
                yield f"{name} {flag}", [option.multiple, option.nargs, option.required]


def meaning(flags):
    config = load(flags, {})
    pairs = {pair.name: asdict(pair) | {"fingerprint": pair.fingerprint} for pair in config.pairs}
    return asdict(config) | {"pairs": pairs}


if __name__ == "__main__":
    surface = {
        "library": dict(library()),
        "commands": dict(commands()),
        "settings": {each.key: each.section for each in SETTINGS},
        "keys by flag": {each.flag: each.key for each in SETTINGS if each.flag},
        "defaults": meaning({"--topic": "flows"}),
        "file": meaning({"--config": sys.argv[1]}),
        "flags": meaning(json.loads(sys.argv[2])),
    }
    print(json.dumps(surface, default=lambda v: sorted(v) if isinstance(v, frozenset) else str(v)))
