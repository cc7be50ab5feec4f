"""A finding's match as text to copy into nfdump or tcpdump. cotail never applies one."""

from collections.abc import Mapping
from ipaddress import ip_network

from cotail_consumer.records.values.protocols import protocol_number

_NAMED = ("TCP", "UDP", "ICMP")  # Both tools take any other by its number.


def filters_for(match: Mapping[str, object]) -> dict[str, str]:
    """Only addresses and numbers go into them, so a key that is neither can run no command."""
    nfdump, bpf = [], []
    for name, value in match.items():
        if name in ("src", "dst"):
            if not _is_address_or_prefix(str(value)):
                return {}
            is_subnet = "/" in str(value)
            nfdump.append(f"{name} {'net' if is_subnet else 'ip'} {value}")
            bpf.append(f"{name} {'net' if is_subnet else 'host'} {value}")
        elif name == "proto":
            protocol = str(value).lower() if value in _NAMED else protocol_number(value)
            nfdump.append(f"proto {protocol}")
            bpf.append(str(protocol) if value in _NAMED else f"proto {protocol}")
        else:
            nfdump.append(f"{name.replace('_', ' ')} {value}")
            bpf.append(nfdump[-1])
    return {"nfdump": " and ".join(nfdump), "bpf": " and ".join(bpf)} if nfdump else {}


def _is_address_or_prefix(text: str) -> bool:
    """`ipaddress` also takes a netmask, and a zone that may hold any text."""
    try:
        ip_network(text)
    except ValueError:
        return False
    return "%" not in text and "." not in text.partition("/")[2]
