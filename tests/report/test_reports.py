"""The files that --html writes, in a real browser."""

import csv

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from support import streams
from support.browser import TAG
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
        assert browser.each("script, a, i") == []
        browser.assert_sound()

    return opened


FIELD = "<img src=x onerror=alert(1)>&amp;"
HOSTS = ("time", "src", "dst", "bytes")


def calm(seconds):
    return [
        (NOON + t, f"c{n}", f"s{n % 20}", 500) for t in range(0, seconds, 60) for n in range(40)
    ]


def test_findings_have_pictures_and_then_lines(report, browser):
    victims = [TAG, *(f"192.0.{n}.1" for n in range(13))]
    floods = [
        (NOON + 5400, f"s{at}-{n}", key, 40)
        for at, key in enumerate(victims)
        for n in range(400 - 25 * at)
    ]
    report("findings", HOSTS, calm(7200) + floods)
    assert browser.texts(".finding h4") == [f"Flood on {each}" for each in victims[:12]]
    assert [line.split(",")[0] for line in browser.texts("#findings > p")[:2]] == [
        f"Flood on {each}" for each in victims[12:]
    ]
    assert browser.texts(".finding .deed")[0].startswith("400 peers sent traffic, where 5 would")
    assert browser.texts(".finding code")[:2] == ["dst ip 192.0.0.1", "dst host 192.0.0.1"]
    assert len(browser.each(".finding svg")) == 12


def test_a_report_of_too_little_says_why(report, browser):
    report("findings", HOSTS, calm(120))
    assert browser.texts(".bad")[-1].startswith("Nothing could be judged.")


@pytest.mark.parametrize(
    ("flags", "caption"),
    [((), "λ for thinner and wider tails."), (("--timeline=5m",), "λ in each 5m.")],
)
def test_an_analysis_has_charts_and_folds_away_the_ties(report, browser, flags, caption):
    x, y = streams.tied(20_000, seed=1)
    rows = [(NOON + n / 10, a, b, TAG) for n, (a, b) in enumerate(zip(x, y, strict=True))]
    report("analyze", ("time", FIELD, "packets", "k"), rows, "--x", FIELD, "--key", "k", *flags)
    assert browser.texts(".tail h4")[0].endswith(f"upper tail: high {FIELD}, high packets")
    assert browser.texts(".tail figcaption")[0].startswith(caption)
    assert browser.each(".tail .line")[0].rect["width"] > 200
    assert browser.texts("details summary")[0].startswith("Left out, since ties decide them: lower")
    assert browser.texts("td.key") == [TAG]


def test_an_analysis_of_one_pair_is_a_page_too(report, browser):
    report("analyze", ("bytes", "packets"), [(1, 1)])
    assert "too few pairs for any tail" in browser.texts("main")[0]
