"""A worker or an exporter in the test's own process, where it can be patched."""

from functools import partial
from threading import Event

from cotail_consumer.config.model import Address
from cotail_consumer.exporter.exporter import Exporter
from cotail_consumer.exporter.group import Group
from cotail_consumer.service import running


def in_this_process(cluster, *roles):
    makers = [partial(role, Group(cluster) if role is Exporter else cluster) for role in roles]
    return running(cluster.config, makers, Address("127.0.0.1", 0), Event(), cluster.prepare)
