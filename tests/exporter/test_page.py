"""The exporter's page in a real browser, and the summaries that it hands out."""

import json
import os
import subprocess
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from cotail import CopulaSummary
from support.needs import program
from support.oracle import Oracle, holds
from support.rig import COTAIL
from support.scrapes import download, get
from support.summaries import assert_keeps_promise

TAG = '"><img src=x onerror="document.title=1"><script>&amp;#?'


@pytest.fixture
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium")
    quiet = ["background-networking", "component-update", "gpu", "quic", "sync"]
    for flag in ["--headless", "--no-first-run", *(f"--disable-{what}" for what in quiet)]:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # It will not start as root otherwise.
    service = webdriver.ChromeService(program("chromedriver", "chromium-driver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver


def test_the_page_shows_tables_plots_and_a_key_that_is_a_tag(rig, browser):
    rig.create_input(2)
    settings = ("--key", "@key", "--window", "5m,all")
    exporter = rig.start("exporter", *settings).ready()
    browser.get(exporter.url)
    assert (
        "Not current. Of 2 partitions, 0 stale and 2 missing"
        in browser.find_element(By.ID, "status").text
    )
    assert "incomplete" in browser.find_element(By.TAG_NAME, "h3").text

    rig.feed(5000, key=TAG)
    tagged = rig.x, rig.y
    rig.feed(3000, key="plain")
    rig.start("worker", *settings)
    rig.await_exact(exporter)
    browser.get(exporter.url)

    def each(selector):
        return browser.find_elements(By.CSS_SELECTOR, selector)

    assert each("#status")[0].text.startswith("Current.")
    assert [heading.text.split(",000 pairs")[0] for heading in each("h3")] == [
        "Last 5m complete 8",
        "All complete 8",
    ]
    upper = Oracle(rig.x, rig.y).tail_dependence("upper", 80)
    assert f"0.01 80 {upper:.3f} exact 0.01" in each("table")[0].text
    assert [key.text for key in each(".key")] == [TAG, "plain"] * 2
    assert (browser.title, each("script")) == (f"cotail: {rig.group}", [])
    assert [image.get_property("naturalWidth") > 0 for image in each("img")] == [True, True]
    loaded = browser.execute_script("return performance.getEntriesByType('resource')")
    assert all(entry["name"].startswith(exporter.url) for entry in loaded)

    _, stored = download(each(".key a")[0].get_property("href"))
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
