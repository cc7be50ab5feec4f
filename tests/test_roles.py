"""How a process looks after its threads."""

import time
from threading import Event
from unittest import mock

import pytest

from cotail_consumer.config.model import Address
from cotail_consumer.service import running
from support.scrapes import get

ANYWHERE = Address("127.0.0.1", 0)


def role(run, last_turn=None):
    return lambda *_: mock.Mock(run=run, last_turn=last_turn, not_ready=None, routes={})


def test_a_role_that_dies_stops_the_others_and_is_raised():
    stop, stopped = Event(), []
    roles = [role(lambda: stopped.append(stop.wait(30))), role(mock.Mock(side_effect=MemoryError))]
    with pytest.raises(MemoryError), running(mock.Mock(), roles, ANYWHERE, stop):
        assert stop.wait(30)
    assert stopped == [True]


@pytest.mark.parametrize(("idle", "status"), [(200, 200), (400, 503)])
def test_a_stuck_loop_fails_the_health_check(idle, status):
    stop = Event()
    with running(mock.Mock(), [role(stop.wait, time.monotonic() - idle)], ANYWHERE, stop) as url:
        assert (get(f"{url}/healthz")[0], get(f"{url}/readyz")[0]) == (status, 200)
