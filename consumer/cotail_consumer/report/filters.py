"""A finding's match as text to copy into nfdump or tcpdump. cotail never applies one."""

from collections.abc import Mapping

from cotail_consumer.common.addresses import to_bytes
from cotail_consumer.records.values.protocols import protocol_number

_NAMED = ("TCP", "UDP", "ICMP")  # Both tools take any other by its number.


def filters_for(match: Mapping[str, object]) -> dict[str, str]:
    """Only addresses and numbers go into them, so a key that is neither can run no command."""
    nfdump, bpf = [], []
    for name, value in match.items():
        if name in ("src", "dst"):
            address, is_subnet, bits = str(value).partition("/")
            if not to_bytes(address) or "%" in address or (is_subnet and not bits.isdecimal()):
                return {}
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
