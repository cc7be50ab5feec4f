"""A service is a protocol and the server's port. "From port 161" is not "to port 161".

It is packed in one number, so that it can be grouped by: the protocol, a bit for a reply, and the
port, which is 0 where there is none.
"""

import numpy as np

from cotail_consumer.common.arrays import Floats, Ints, Mask

ICMP, TCP, UDP, ICMPV6, SCTP = 1, 6, 17, 58, 132
NO_PROTOCOL = 255  # IANA reserves it.
PORT, REPLY, PROTOCOL_AT = 0xFFFF, 1 << 16, 17

# The services that reflection has used most, by their port.
REFLECTORS = {17: "QOTD", 19: "chargen", 53: "DNS", 69: "TFTP", 111: "Portmap", 123: "NTP"}
REFLECTORS |= {137: "NetBIOS", 161: "SNMP", 389: "CLDAP", 1434: "MS SQL", 1900: "SSDP"}
REFLECTORS |= {3702: "WS-Discovery", 5353: "mDNS", 5683: "CoAP", 11211: "Memcached"}
_IS_REFLECTOR: Mask = np.isin(np.arange(PORT + 1), list(REFLECTORS))
# Beside the system ports: common servers, and the reflectors that attacks have used.
_REGISTERED = (
    *(1080, 1194, 1433, 1434, 1521, 1900, 2049, 2323, 3128, 3283, 3306, 3389, 3702, 4500, 5060),
    *(5353, 5432, 5555, 5683, 5900, 6379, 8080, 8443, 9200, 10001, 10074, 11211, 27017, 32414),
    *(37810, 47808),
)
IS_KNOWN: Mask = np.isin(np.arange(PORT + 1), [*range(1, 1024), *_REGISTERED])

_SYN, _RST, _ACK, _ALL_FLAGS = 2, 4, 16, 63
_MOST_RETRIES = 4  # AWS leaves out the ACK flag, so a longer flow may show a lone SYN too.


def services_of(
    protocol: Ints, src_port: Ints, dst_port: Ints, flags: Ints, is_two_way: Mask
) -> Ints:
    """Tell a reply by the producer's own word, else by TCP flags, else by a known port."""
    has_ports = np.isin(protocol, (TCP, UDP, SCTP, NO_PROTOCOL))
    flags = np.where(protocol == TCP, flags & _ALL_FLAGS, 0)
    is_reply = (IS_KNOWN[src_port] | (flags == _SYN | _ACK)) & ~IS_KNOWN[dst_port]
    # An attacker picks the victim's port, which may well be a known one.
    is_reply |= (protocol == UDP) & _IS_REFLECTOR[src_port] & (src_port != dst_port)
    is_reply |= flags & ~_ACK == _RST
    is_reply &= has_ports & ~is_two_way & (flags & (_SYN | _ACK) != _SYN)
    port = np.where(is_reply, src_port, dst_port) * has_ports
    return np.asarray(protocol << PROTOCOL_AT | is_reply * REPLY | port, np.int64)


def is_lone_syn(protocol: Ints, flags: Ints, packets: Floats) -> Mask:
    """Which flows tried to open a connection, and got no further. `packets` are not scaled."""
    found: Mask = (protocol == TCP) & (flags & _ALL_FLAGS == _SYN) & ~(packets > _MOST_RETRIES)
    return found


def without_unknown_ports(service: Ints) -> Ints:
    """Unknown ports share one history, or each new peer-to-peer host would be unusual."""
    port = service & PORT
    return np.where(IS_KNOWN[port] | (port == 0), service, service | PORT)
