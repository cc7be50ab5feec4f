import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from threading import Event
from urllib.parse import urlsplit

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from cotail import CopulaSummary
from cotail_consumer.config.model import Address, Pair
from cotail_consumer.exporter.metrics import SnapshotCollector
from cotail_consumer.exporter.routes import Routes
from cotail_consumer.report.plots import process as plot_process
from cotail_consumer.web.server import Server
from support.model import NOON, Pipeline, configure
from support.scrapes import get


@pytest.fixture
def url():
    """A site whose one window has 1,000 flows of one packet each."""
    pipeline = Pipeline(configure(Pair("size", key="site"), windows=(None,)))
    pipeline.absorb(np.arange(1000.0), np.ones(1000), np.full(1000, NOON), NOON, "aaab" * 250)
    pipeline.checkpoint(NOON)
    snapshot, registry = pipeline.snapshot(NOON), CollectorRegistry()
    registry.register(SnapshotCollector(lambda: snapshot))
    routes = Routes(pipeline.config, lambda: snapshot).routes
    with Server(Address("127.0.0.1", 0), registry, routes, ["Proxy.example"]) as server:
        yield server.url


def test_scrapes_and_the_page_do_not_wait_for_a_plot_which_is_drawn_once(url, monkeypatch):
    painting, may_finish, calls = Event(), Event(), []

    def paint(*arguments):
        calls.append(arguments)
        painting.set()
        may_finish.wait(30)
        return b"<svg/>"

    monkeypatch.setattr(plot_process, "paint", paint)
    with ThreadPoolExecutor() as clients:
        plots = [clients.submit(get, f"{url}/plot?window=all") for _ in range(3)]
        assert painting.wait(30)
        assert [get(url + path)[0] for path in ("/metrics", "/")] == [200, 200]
        assert not any(plot.done() for plot in plots)
        may_finish.set()
    assert ([plot.result() for plot in plots], len(calls)) == ([(200, "<svg/>")] * 3, 1)


def test_a_constant_field_is_named_and_still_plots(url):
    assert "packets is constant, always 1" in get(url)[1]
    assert "<svg" in get(f"{url}/plot?window=all")[1]


def test_without_matplotlib_the_page_has_no_link_to_a_plot_and_the_route_a_hint(url, monkeypatch):
    monkeypatch.setattr(plot_process, "find_spec", lambda _: None)
    _, page = get(f"{url}/dependence")
    assert ("<table>" in page, "plot?" in page) == (True, False)
    assert "Plots need matplotlib" in get(f"{url}/plot?window=all")[1]


def test_a_plot_is_of_its_key(url, monkeypatch):
    monkeypatch.setattr(
        plot_process, "paint", lambda data, *_: b"%d" % CopulaSummary.from_bytes(data).count
    )
    queries = ("", "&key=b", "&key=c")
    answers = [get(f"{url}/plot?window=all{query}") for query in queries]
    assert (answers[:2], answers[2][0]) == ([(200, "1000"), (200, "250")], 404)


@pytest.mark.parametrize(
    "path", ["/summary?window=all&at=", "/summary?window=1h&window=all", "/findings?host=a"]
)
def test_a_parameter_that_would_be_ignored_is_refused(url, path):
    assert get(url + path)[0] == 400


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:80", 200),
        ("[::1]:9764", 200),
        ("proxy.example.", 200),
        ("elsewhere.example", 403),
        ("127.0.0.1.example", 403),
    ],
)
def test_on_loopback_a_foreign_host_name_is_refused(url, host, status):
    for path in ("/", "/metrics"):
        with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
            connection.request("GET", path, headers={"Host": host})
            assert connection.getresponse().status == status


def test_head_gives_the_length_and_no_body(url):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), 20) as client:
        client.sendall(b"HEAD /metrics HTTP/1.0\r\n\r\n")
        head, _, body = client.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head.split()[1], body) == (b"200", b"")
    assert b"Content-Length: %d" % len(get(f"{url}/metrics")[1].encode()) in head
