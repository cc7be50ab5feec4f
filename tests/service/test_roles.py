"""How a process looks after its threads."""

import socket
import time
from contextlib import ExitStack, suppress
from threading import Event
from unittest import mock
from urllib.parse import urlsplit

import pytest
from waitress import wasyncore

from cotail_consumer.config.model import Address
from cotail_consumer.service import running
from support.model import configure
from support.scrapes import get
from support.waiting import eventually

ANYWHERE = Address("127.0.0.1", 0)
CONFIG = configure()


def role(run, last_loop_time=None):
    return lambda *_: mock.Mock(run=run, last_loop_time=last_loop_time, not_ready=None, routes={})


def test_a_role_that_dies_stops_the_others_and_is_raised():
    stop, stopped = Event(), []
    roles = [role(lambda: stopped.append(stop.wait(30))), role(mock.Mock(side_effect=MemoryError))]
    with pytest.raises(MemoryError), running(CONFIG, roles, ANYWHERE, stop, mock.Mock()):
        assert stop.wait(30)
    assert stopped == [True]


@pytest.mark.parametrize(("idle", "status"), [(200, 200), (400, 503)])
def test_a_stuck_loop_fails_the_health_check(idle, status):
    stop = Event()
    with running(
        CONFIG, [role(stop.wait, time.monotonic() - idle)], ANYWHERE, stop, mock.Mock()
    ) as url:
        assert (get(f"{url}/healthz")[0], get(f"{url}/readyz")[0]) == (status, 200)


def test_a_role_that_dies_fails_the_health_check_while_the_others_stop():
    release = Event()
    roles = [role(lambda: release.wait(30)), role(mock.Mock(side_effect=MemoryError))]
    with suppress(MemoryError), running(CONFIG, roles, ANYWHERE, Event(), mock.Mock()) as url:
        eventually(lambda: get(f"{url}/healthz")[0] == 503, 20)
        release.set()
    assert release.is_set()


def test_a_server_that_dies_stops_the_roles(monkeypatch):
    monkeypatch.setattr(wasyncore, "loop", mock.Mock(side_effect=MemoryError))
    stop = Event()
    with (
        pytest.raises(MemoryError),
        running(CONFIG, [role(stop.wait)], ANYWHERE, stop, mock.Mock()),
    ):
        stopped = stop.wait(30)
    assert stopped


def test_stuck_clients_hold_up_neither_a_scrape_nor_a_stop():
    stop = Event()
    with (
        ExitStack() as clients,
        running(CONFIG, [role(stop.wait)], ANYWHERE, stop, mock.Mock()) as url,
    ):
        address = urlsplit(url).hostname, urlsplit(url).port
        stuck = [clients.enter_context(socket.create_connection(address, 20)) for _ in range(250)]
        stuck[-1].sendall(b"GET /metrics HT")
        assert get(f"{url}/metrics")[0] == 200
        assert stuck[0].recv(1) == b""  # A silent client is cut off, and makes room.
