"""The exporter's page in a real browser, and the summaries that it hands out."""

import json
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from prometheus_client import CollectorRegistry

from cotail import CopulaSummary
from cotail_consumer.config.load import load
from cotail_consumer.config.model import Address
from cotail_consumer.exporter import routes
from cotail_consumer.web.server import Server
from support.browser import TAG
from support.model import NOON
from support.oracle import Oracle, holds
from support.rig import COTAIL
from support.rollup_model import RollupPipeline
from support.scrapes import download, get
from support.summaries import assert_keeps_promise
from support.waiting import eventually

HOUR = 3600


class Site(RollupPipeline):
    """A group with --hosts in memory, whose exporter's clock is `now`."""

    def __init__(self):
        super().__init__(load({"--topic": ("flows",), "--hosts": True}, {}), closers=2)
        self.show(0)

    def show(self, now):
        self.now, self.latest = now, self.snapshot(NOON + now)

    def live_through(self, start, stop, *more):
        calm = [
            {"time": time, "src": f"10.0.0.{n}", "dst": f"10.1.0.{n % 20}"}
            | {"bytes": 500 + 10 * n + time % 7, "packets": 1 + n}
            for time in range(start + 50, stop, 60)
            for n in range(40)
        ]
        self.produce(sorted([*calm, *more], key=lambda record: record["time"]))
        self.idle(stop, 65)
        self.produce([calm[0] | {"time": stop + 65}])
        self.turn(stop + 66)
        self.show(stop + 66)


def flood(time, victim, sources=512):
    one = {"time": time, "dst": victim, "bytes": 40, "packets": 1}
    return [one | {"src": f"s{n}"} for n in range(sources)]


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(routes, "time", SimpleNamespace(time=lambda: NOON + site.now))
    served = routes.Routes(site.config, lambda: site.latest).routes
    with ExitStack() as site.serving:
        server = Server(Address("127.0.0.1", 0), CollectorRegistry(), served)
        site.url = site.serving.enter_context(server).url + "/"
        yield site


def test_an_empty_page_says_what_is_missing(site, browser):
    browser.open(site.url)
    assert [text.split("?")[0] for text in browser.texts("h2")] == [
        "Is it working",
        "Is anything unusual",
        "How is the dependence moving",
    ]
    assert "has no checkpoint yet. Check that workers run" in browser.texts("#status.bad")[0]
    assert "because some partition of flows has no checkpoint" in browser.texts("#health")[0]
    assert "Nothing has been judged yet" in browser.texts("#findings")[0]
    assert browser.each(".good") == []
    browser.assert_sound()


def test_the_victim_is_on_the_first_screen_with_its_picture_and_a_key_stays_text(site, browser):
    attacks = flood(HOUR + 600, TAG, 64) + flood(2 * HOUR - 30, "192.0.2.1")
    site.live_through(0, 2 * HOUR, *attacks)
    browser.open(site.url)
    assert browser.texts("#status.good")[0].startswith("Working.")
    assert browser.texts(".finding:not(.earlier) h4") == ["Flood on 192.0.2.1"]
    assert browser.texts(".finding.earlier h4") == [f"Flood on {TAG}"]
    assert "Still learning, with 2 hours of history out of 24 hours" in browser.texts("main")[0]
    assert browser.driver.title == "(1) cotail: cotail"

    (host,), (edge,) = (browser.each(f".warning .{part}") for part in ("host", "edge"))
    assert host.rect["y"] < edge.rect["y"] < 800

    assert browser.texts(".tail h4")[0].endswith("upper tail: high bytes, high packets")
    assert len(browser.each("#dependence > .cards .tail:first-child .dot")) == 12
    browser.assert_sound()

    browser.each(".finding.earlier h4 a")[0].click()
    assert (browser.driver.title, browser.each("code")) == (f"cotail: Flood on {TAG}", [])
    browser.assert_sound()


def test_it_refreshes_itself_keeps_what_is_open_and_tells_when_the_exporter_is_gone(site, browser):
    site.live_through(0, HOUR)
    browser.open(site.url)
    browser.each("#figures-1 summary")[0].click()
    assert "No host is unusual now." not in browser.texts("#findings")[0]

    site.live_through(HOUR + 60, HOUR + 120, *flood(HOUR + 90, "192.0.2.1"))
    eventually(lambda: browser.texts(".finding h4") == ["Flood on 192.0.2.1"])
    assert len(browser.texts("#figures-1[open]")) == 1

    site.show(HOUR + 300)
    eventually(lambda: "is behind" in browser.texts("#status")[0])
    assert "may be absent, for the reasons above" in browser.texts("#findings .bad")[0]
    site.serving.close()
    eventually(browser.each("#lost")[0].is_displayed)


def test_on_kafka_a_lone_exporter_shows_the_rejections_and_then_the_figures(rig, browser):
    rig.create_input(2)
    settings = ("--key", "@key", "--window", "5m,all")
    worker = rig.start("worker", *settings).ready()
    rig.send([{"src_addr": "a", "dst_addr": "b", "sampler_address": "c", TAG: 1}] * 30)
    eventually(lambda: sum(rig.group_offsets().values()) == 30)
    assert worker.stop() == 0
    rig.start("worker", *settings)
    exporter = rig.start("exporter", *settings).ready()
    rig.await_caught_up(exporter)
    browser.open(exporter.url + "/")
    assert browser.texts("#status.bad")[0].startswith("Over 1% of the records are not counted")
    trouble, lack = browser.texts(".trouble")
    assert lack.startswith("Pairs may be absent from every window")
    assert "30 recent records (100%) are rejected as missing_field" in trouble
    assert f"Its numeric fields are {TAG!r}." in trouble

    rig.feed(5000, key=TAG)
    tagged = rig.x, rig.y
    rig.feed(3000, key="plain")
    rig.await_exact(exporter)
    browser.open(exporter.url + "/")
    assert browser.texts("#status.good")[0].startswith("Working.")
    assert [heading.split(",000 pairs")[0] for heading in browser.texts("h4.window")] == [
        "Last 5m complete · 8",
        "All complete · 8",
    ]
    upper = Oracle(rig.x, rig.y).tail_dependence("upper", 80)
    assert ["0.01", "80", f"{upper:.3f}", "exact"] == browser.texts("tr:nth-child(3) td")[1:5]
    assert browser.texts("td.key") == [TAG, "plain"] * 2
    browser.assert_sound()

    links = browser.driver.execute_script("return [...document.links].map(link => link.href)")
    assert {download(link)[0] for link in links} == {200}
    _, stored = download(next(link for link in links if "key=" in link))
    assert_keeps_promise(CopulaSummary.from_bytes(stored), *tagged)


def test_a_downloaded_summary_analyses_like_the_records(rig):
    rig.create_input(3)
    rig.feed(20_000)
    service = rig.start("run")
    metrics = rig.await_exact(service).where(window="1h")
    _, stored = download(f"{service.url}/summary?pair=bytes_vs_packets&window=60m")
    found = json.loads(subprocess.check_output([*COTAIL, "analyze", "-", "--json"], input=stored))

    assert (found["pairs"], len(found["estimates"])) == (20_000, 12)
    oracle = Oracle(rig.x, rig.y)
    for got in found["estimates"]:
        assert holds(got["low"], oracle.tail_dependence(got["tail"], got["k"]), got["high"])
        assert got["value"] == metrics.value(
            "tail_dependence", tail=got["tail"], level=str(got["level"])
        )

    for query, answer in [
        ({"window": "2h"}, "window= as one of 5m, 1h, all"),
        ({"window": "all", "pair": "other"}, "pair= as one of bytes_vs_packets"),
        ({"window": "all", "key": "other"}, "not among this window's busiest"),
    ]:
        status, text = get(f"{service.url}/summary?{urlencode(query)}")
        assert (status, answer in text) == (404, True)
