"""One spelling for an IP protocol, which collectors give by number or by various names."""

from cotail_consumer.records.values.numbers import to_number

# IANA's keywords, as goflow2 prints them. Any other protocol goes by its number.
_NAMES = {
    0: "HOPOPT",
    1: "ICMP",
    2: "IGMP",
    4: "IPv4",
    6: "TCP",
    17: "UDP",
    33: "DCCP",
    41: "IPv6",
    43: "IPv6-Route",
    44: "IPv6-Frag",
    46: "RSVP",
    47: "GRE",
    50: "ESP",
    51: "AH",
    58: "IPv6-ICMP",
    88: "EIGRP",
    89: "OSPFIGP",
    103: "PIM",
    112: "VRRP",
    115: "L2TP",
    132: "SCTP",
    136: "UDPLite",
}
_NUMBERS = {name.lower(): number for number, name in _NAMES.items()}
_NUMBERS |= {"icmp6": 58, "icmpv6": 58, "ospf": 89, "ipencap": 4}
_NUMBERS |= {"t": 6, "u": 17}  # Azure


def protocol_number(value: object) -> int | None:
    number = _NUMBERS.get(value.lower()) if isinstance(value, str) else None
    if number is None and (given := to_number(value)).is_integer():
        return int(given)
    return number


def protocol(value: object) -> object:
    number = protocol_number(value)
    return value if number is None else _NAMES.get(number, number)
