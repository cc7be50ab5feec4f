"""IP addresses in text: their usual spelling, their prefixes, and ranges of them.

An IPv4 address that is mapped into IPv6, such as ::ffff:192.0.2.1, is that IPv4 address throughout.
"""

import ipaddress
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import repeat
from socket import AF_INET, AF_INET6, inet_ntoa, inet_pton
from typing import Any, NamedTuple, Self

import numpy as np

from cotail_consumer.common.arrays import Mask

_MAPPED = bytes(10) + b"\xff\xff"
_PREFIX_NAME = re.compile(r"(.+?)/([0-9]{1,3})(?:/([0-9]{1,3}))?")
_IPV6_SUBNET = 64
_INTEGERS = range(1 << 24, 1 << 32)  # Smaller ones would be in 0.0.0.0/8, so they are ids.
_SHORTENED = re.compile(r"(?=.*:)[0-9a-f:]{7}\.\.[0-9a-f:.]{7}")


def to_bytes(text: str) -> bytes | None:
    """4 or 16 bytes, or None if the text is no address. It is far quicker than `ipaddress`."""
    try:
        if ":" not in text:
            return inet_pton(AF_INET, text)
        return inet_pton(AF_INET6, text.partition("%")[0]).removeprefix(_MAPPED)
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=1 << 16)
def to_text(address: bytes) -> str:
    """Of 4 or 16 bytes."""
    address = address.removeprefix(_MAPPED)
    return inet_ntoa(address) if len(address) == 4 else str(ipaddress.IPv6Address(address))


def usual_spelling(text: str) -> str:
    """Text that is no address stays as it is."""
    return to_text(address) if ":" in text and (address := to_bytes(text)) else text


def from_integer(text: str) -> str:
    """The IPv4 address that a number stands for, as in databases. Other text stays as it is."""
    is_address = len(text) <= 10 and text.isdecimal() and int(text) in _INTEGERS
    return inet_ntoa(int(text).to_bytes(4)) if is_address else text


def is_shortened(text: str) -> bool:
    """Is it an IPv6 address whose middle nfdump has left out?"""
    return bool(_SHORTENED.fullmatch(text))


class Prefix(NamedTuple):
    """The leading bits of the addresses in a field."""

    field: str
    ipv4_bits: int
    ipv6_bits: int

    @classmethod
    def named(cls, name: str) -> Self | None:
        """dst/24/48 gives both lengths. dst/24 takes 64 bits of IPv6, and dst/48 all of IPv4."""
        if not (found := _PREFIX_NAME.fullmatch(name)):
            return None
        bits = int(found[2])
        if found[3]:
            prefix = cls(found[1], bits, int(found[3]))
        else:
            prefix = cls(found[1], bits, _IPV6_SUBNET) if bits <= 32 else cls(found[1], 32, bits)
        return prefix if prefix.ipv4_bits <= 32 and prefix.ipv6_bits <= 128 else None

    def of(self, value: object) -> object:
        """Such as 192.0.2.0/24. A value that is no address stays as it is."""
        if not isinstance(value, str | int) or not (address := to_bytes(from_integer(str(value)))):
            return value
        bits = self.ipv4_bits if len(address) == 4 else self.ipv6_bits
        network = to_text(_network(address, bits))
        return network if bits == 8 * len(address) else f"{network}/{bits}"


def subnet_of(text: str) -> str:
    """An address's /24 or /64. Other text stays as it is."""
    return str(Prefix("", 24, _IPV6_SUBNET).of(text))


def field_of(name: str) -> str:
    """The field itself, for a name that may be a prefix such as dst/24."""
    return prefix.field if (prefix := Prefix.named(name)) else name


class Ranges:
    """The addresses and CIDR ranges among some texts. A lookup is quick however many they are."""

    def __init__(self, texts: Iterable[str]) -> None:
        by_size: defaultdict[int, list[Any]] = defaultdict(list)
        for text in texts:
            with suppress(ValueError):
                network = ipaddress.ip_network(text, strict=False)
                first = network.network_address.packed.removeprefix(_MAPPED)
                bits = network.prefixlen - (network.max_prefixlen - 8 * len(first))
                by_size[len(first)].append(ipaddress.ip_network((first, bits)))
        # Each range's first address, and then something that sorts just after its last.
        self._edges = {
            size: [
                edge
                for each in ipaddress.collapse_addresses(networks)
                for edge in (each.network_address.packed, each.broadcast_address.packed + b"\0")
            ]
            for size, networks in by_size.items()
        }

    def __bool__(self) -> bool:
        return bool(self._edges)

    def __contains__(self, text: str) -> bool:
        """A subnet is taken by its first address."""
        return bool(self and self.hold([text.partition("/")[0]])[0])

    def hold(self, texts: Sequence[str]) -> Mask:
        """Which of some texts are addresses in these ranges."""
        if not self._edges:
            return np.zeros(len(texts), np.bool_)
        try:  # IPv4 alone is usual, and needs no Python for each address.
            packed = map(inet_pton, repeat(AF_INET), texts)
            places = list(map(bisect, repeat(self._edges.get(4, ())), packed))
        except (OSError, ValueError):
            others = (to_bytes(from_integer(text)) or b"" for text in texts)
            places = [bisect(self._edges.get(len(each), ()), each) for each in others]
        return np.asarray(np.array(places) % 2, np.bool_)


ranges_among = lru_cache(maxsize=64)(Ranges)


def is_broken_range(text: str) -> bool:
    """Is it an address with a length that no range has?"""
    address, _, bits = text.partition("/")
    most = 128 if ":" in address else 32
    return bool(to_bytes(address)) and bits.isdecimal() and not 0 <= float(bits) <= most


def _network(address: bytes, bits: int) -> bytes:
    rest = 8 * len(address) - bits
    return (int.from_bytes(address) >> rest << rest).to_bytes(len(address))
