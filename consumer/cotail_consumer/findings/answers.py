"""Which conversations answer others. One-way records would show a flood's victim scanning."""

import numpy as np

from cotail_consumer.common.arrays import Indices, Ints, Mask
from cotail_consumer.common.tables import grouped
from cotail_consumer.records import services

_DECISIVE = 8  # A port with this many times the peers of the other side's is the server's.
_NEVER = np.iinfo(np.int64).max


def answers(cell: Indices, link: Indices, inward: Mask, service: Ints, began: Ints) -> Mask:
    """A `cell` is a host in a bucket, and a `link` is that and a peer."""
    came = np.bincount(link, inward)
    rows = np.flatnonzero(((came > 0) & (came < np.bincount(link)))[link])  # Both ends spoke.
    is_answer = np.zeros(len(link), np.bool_)
    if len(rows):
        is_answer[rows] = _answers(cell[rows], link[rows], inward[rows], service[rows], began[rows])
    return is_answer


def _answers(cell: Indices, link: Indices, inward: Mask, service: Ints, began: Ints) -> Mask:
    protocol, asks = service >> services.PROTOCOL_AT, service & services.REPLY == 0
    own = 2 * grouped(link, protocol)[0] + inward
    other = own ^ 1
    use, _ = grouped(cell, 2 * service + inward)
    peers_of_port = np.bincount(use[grouped(use, link)[1]])[use]

    first, peers = np.full(own.max() + 2, _NEVER), np.zeros(own.max() + 2, np.int64)
    np.minimum.at(first, own[asks], began[asks])
    np.maximum.at(peers, own[asks], peers_of_port[asks])
    # Records are stamped and exported in no sure order, so time has the last word only.
    is_later = (first[other] < first[own]) & (peers[own] < _DECISIVE * peers[other])
    is_answer = (peers[other] > 0) & (~asks | is_later | (peers[other] >= _DECISIVE * peers[own]))

    # ICMP says that a port is closed, or that a host cannot be reached.
    is_icmp, side = np.isin(protocol, (services.ICMP, services.ICMPV6)), 2 * link + inward
    provoked = np.bincount(side, ~is_icmp, side.max() + 2)[side ^ 1] > 0
    return np.asarray(is_answer | (is_icmp & provoked))
