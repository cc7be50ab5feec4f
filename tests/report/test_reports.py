"""The files that --html writes, in a real browser."""

import csv
import re

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from support import streams
from support.browser import TAG
from support.examples import ordinary, spread_over, with_flood
from support.model import NOON


@pytest.fixture
def report(tmp_path, browser):
    def opened(command, header, rows, *flags):
        with (path := tmp_path / "<i>flows.csv").open("w") as file:
            csv.writer(file).writerows([header, *rows])
        call = [command, str(path), *flags, "--html", str(html := tmp_path / "report.html")]
        result = CliRunner().invoke(main, call, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        browser.open(html.as_uri())
        assert browser.each("script, details, a:not([href^='#']), i") == []
        browser.assert_sound()

    return opened


FIELD = "<img src=x onerror=alert(1)>&amp;"
HOSTS = ("time", "src", "dst", "bytes")


def calm(seconds):
    return [
        (NOON + t, f"c{n}", f"s{n % 20}", 500) for t in range(0, seconds, 60) for n in range(40)
    ]


INTERNAL = r"low_high|high_low|receiver|armed|host-minutes|ε|_[a-z]|--"


def test_findings_are_listed_and_told_and_print_whole(report, browser):
    victims = [TAG, *(f"192.0.{n}.1" for n in range(13))]
    floods = [
        (NOON + 5400, f"s{at}-{n}", key, 40)
        for at, key in enumerate(victims)
        for n in range(400 - 25 * at)
    ]
    flags = "--where", "bytes=40,500", "--ignore", "192.0.12.1"
    report("findings", HOSTS, [*calm(7200), *floods, (NOON, "", "", 40)], *flags)
    titles = [f"Flood on {each}" for each in victims]
    assert browser.texts(".lines a") == browser.texts(".finding h3") == titles
    assert browser.texts(".finding .deed")[0].startswith("400 peers sent traffic, where 5 would")
    assert browser.texts(".finding code")[:2] == ["dst ip 192.0.0.1", "dst host 192.0.0.1"]
    assert len(browser.each(".finding svg")) == 14 + 12
    assert browser.texts("#scope dd")[1:4] == [
        "2027-01-15 12:00 to 2027-01-15 13:59 UTC",
        "bytes 40 or 500",
        "192.0.12.1/32",
    ]
    assert "came too early" in browser.texts("#limits")[0]
    assert not re.findall(INTERNAL, " ".join(browser.texts("main > :not(#scope, .bad)")))

    browser.emulate(scheme="dark")
    pages = browser.printed()
    browser.emulate()
    for page in pages:  # Each card that begins on a page ends on it.
        assert page.count("would be usual") == page.count("Its count over time")
        assert page.count("would be usual") == page.count("It would not alert")
    assert "".join(pages).count("would be usual") == 14


def test_a_report_of_too_little_says_why(report, browser):
    report("findings", HOSTS, calm(120))
    assert browser.texts(".bad")[-1].startswith("Nothing could be judged.")


@pytest.mark.parametrize(
    ("flags", "caption"),
    [((), "λ for thinner and wider tails."), (("--timeline=5m",), "λ of the most extreme 5% in")],
)
def test_an_analysis_has_a_chart_or_a_sentence_for_each_tail(report, browser, flags, caption):
    x, y = streams.tied(20_000, seed=1)
    rows = [(NOON + n / 10, a, b, TAG) for n, (a, b) in enumerate(zip(x, y, strict=True))]
    report("analyze", ("time", FIELD, "packets", "k"), rows, "--x", FIELD, "--key", "k", *flags)
    assert browser.texts(".tail h4")[0].endswith(f"high {FIELD}, high packets")
    assert browser.texts(".tail figcaption")[0].startswith(caption)
    assert browser.each(".tail .line")[0].rect["width"] > 200
    assert len(browser.each(".tail, .other-tail")) == 4
    assert browser.texts("#scope dd")[1] == "2027-01-15 12:00 to 2027-01-15 12:33 UTC"
    assert browser.texts(".key h4 bdi") == [TAG]


def test_every_key_prints_with_its_sentence_and_the_one_that_moved_is_first(report, browser):
    flows = spread_over(ordinary(50_000, exporters=49), 3000, NOON)
    for each in flows[::5]:
        each["exporter"] = "core"
    flows[40_000:] = with_flood(flows[40_000:], 100)
    flags = "--key", "exporter", "--timeline", "5m", "--exact"
    report("analyze", flows[0], map(dict.values, flows), *flags)
    assert re.fullmatch(
        r"λ of bytes and packets on exporter core fell from 0.\d+ to 0.\d+ ± 0.\d+, "
        r"from 2027-01-15 12:40 to 12:50 UTC.",
        browser.texts(".lines b")[0],
    )
    assert "found by sorting every pair, and none lay outside" in browser.texts("#scope")[0]
    assert not re.findall(INTERNAL, " ".join(browser.texts("main > :not(#scope)")))
    printed = " ".join(browser.printed())
    assert len(set(re.findall(r"exporter (edge-\d+|core) λ", printed))) == 50
    assert printed.count("High bytes, high packets. Of the") == 50
    assert len(re.findall(r"2027-01-15 12:\d\d 0\.\d\d ± ", printed)) == 10


def test_a_timeline_says_why_spans_are_left_out_and_which_would_do(report, browser):
    flows = spread_over(ordinary(6000), 18_000, NOON) + spread_over(
        ordinary(900), 300, NOON + 19_200
    )
    report("analyze", flows[0], map(dict.values, flows), "--timeline", "5m")
    assert browser.texts(".tail figcaption")[0].endswith(
        "Of 65 spans, 4 have no record, and 60 have under 10 pairs in this tail. "
        "Spans of 1h would have enough."
    )


def test_an_analysis_of_one_pair_is_a_page_too(report, browser):
    report("analyze", ("bytes", "packets"), [(1, 1)])
    assert "too few pairs for any tail" in browser.texts("main")[0]
    assert browser.texts("#scope dd")[1] == "The records give none that can be read."
