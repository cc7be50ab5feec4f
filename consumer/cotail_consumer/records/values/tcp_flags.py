"""TCP flags as the header's bits, which collectors give by number, by letters or by names."""

import re

from cotail_consumer.records.values.labels import text_of
from cotail_consumer.records.values.numbers import to_number

_NAMES = ("FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR")
_BY_NAME = {name: 1 << at for at, name in enumerate(_NAMES)} | {"NS": 256}
_BY_LETTER = {name[0]: _BY_NAME[name] for name in _NAMES} | {".": 0, "*": 0}
# Zeek has a letter for a kind of packet, and capitals are the originator's.
_HISTORY = str.maketrans({"H": "SA", "D": "PA", "Q": "S"})


def tcp_flags(value: object) -> object:
    """An int, or None if the value is not TCP flags."""
    if (number := to_number(text := text_of(value).strip())).is_integer():
        return int(number) if 0 <= number <= 0xFFFF else None
    names = re.findall(r'[^\s,|"\[\]]+', text.upper())
    for words, bits in ((names, _BY_NAME), (text, _BY_LETTER)):
        if text and bits.keys() >= set(words):
            return sum({bits[word] for word in words})
    return None


def in_notation(notation: str, value: object) -> object:
    """The source's flags in a field that only its producer's preset can tell how to read."""
    text = text_of(value)
    if notation == "hex":
        return tcp_flags(f"0x{text}")
    if notation == "argus" and "_" not in text:  # It is a state, such as CON or RST.
        return None
    letters = text.partition("_")[0] if notation == "argus" else text.translate(_HISTORY)
    return sum({_BY_LETTER[each] for each in letters if each in "FSRPAU"}) if text else None
