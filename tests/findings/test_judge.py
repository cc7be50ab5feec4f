"""The rule, on a rollup of the user's own, which has no floor."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cotail_consumer.config.model import Pair, Rule
from cotail_consumer.findings.judge import Judge
from cotail_consumer.findings.point_maker import PointMaker
from cotail_consumer.findings.progress import Outcome
from cotail_consumer.findings.watch import watches_of
from cotail_consumer.records.points import Points
from cotail_consumer.records.values.labels import to_labels
from support import usual
from support.groups import LOSSLESS
from support.model import NOON, configure

HOUR, DAY = 3600, 86_400
EVERY = 600


def judged(rows, key="dst", steps=1, **rule):
    """`rows` are (time since noon, key, x, y)."""
    time, keys, x, y = zip(*sorted(rows), strict=True)
    points = Points(*np.array([x, y, np.add(time, NOON)], float), key and to_labels(keys))
    pair = Pair("p", "sum(a)", "sum(b)", key, epsilon=LOSSLESS, every=EVERY, rule=Rule(**rule))
    config = configure(replace(pair, findings=True))
    (watch,) = watches_of(config)
    judge, maker = Judge(watch, config), PointMaker(watch)
    maker.add_pairs(pair, points)
    for until in NOON + np.linspace(time[0], time[-1] + EVERY, steps + 1)[1:]:
        judge.step(maker.take_before(until), until)
    assert sum(judge.progress.outcomes.values()) == len(rows)
    return judge


def findings(rows, **settings):
    return sorted(judged(rows, **settings).events.findings.values(), key=lambda each: each.start)


def spans(rows):
    return [(each.key, each.start - NOON, each.end - NOON) for each in findings(rows)]


def calm(hours, since=0, hosts=12):
    times = range(since * HOUR, (since + hours) * HOUR, EVERY)
    return [(time, f"quiet{n}", 1000, 2) for time in times for n in range(hosts)]


def flood(key, hour, buckets=1, x=64_000, y=1024):
    return [(int(hour * HOUR) + n * EVERY, key, x, y) for n in range(buckets)]


def by_definition(rows, rule):
    """The rule of docs/reference/findings.md, for no gaps and a history under 14 periods."""
    found, learnt = {}, []
    for time, key, x, y in sorted(rows):
        period = time // HOUR
        first = max(period - rule.history // HOUR, 0)
        history = [row for row in learnt if first <= row[3] < period]
        factor, periods = 0, min(period - first, 3)
        for tail in rule.tails if history else ():
            x_high, y_high = (
                value > sorted(row[axis] for row in history)[math.ceil(0.99 * len(history)) - 1]
                for axis, value in enumerate((x, y))
            )
            if {"upper": x_high or y_high, "low_high": y_high, "high_low": x_high}[tail]:
                factor = max(factor, usual.factor(x, y, key, history, tail, rule.others, periods))
        if factor < 20 or periods < 3:
            learnt.append((x, y, key, period))
        if factor >= rule.factor:
            of_key = found.setdefault(key, [])
            if not of_key or time - of_key[-1][1] >= 10 * EVERY:
                of_key.append([time, 0, (False, 0)])
            worst = max(of_key[-1][2], (period * HOUR >= rule.history, round(factor, 9)))
            of_key[-1][1:] = time + EVERY, worst
    return sorted((key, *each) for key, of_key in found.items() for each in of_key)


def wild(seed):
    rng, rows = np.random.default_rng(seed), []
    for time in range(0, 14 * HOUR, EVERY):
        for host in rng.choice(30, 9, replace=False).tolist():
            spread = 4 if rng.random() < 0.08 else 0.3
            x, y = np.ceil(rng.lognormal([8 + (host < 2) * 3, 2 + (host < 2) * 3], spread)).tolist()
            rows.append((time, f"h{host}", x, y))
    return rows


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "rule",
    [
        {"history": 8 * HOUR, "factor": 2},
        {"history": 5 * HOUR, "others": 2},
        {"history": 13 * HOUR, "others": 5, "tails": ("high_low", "upper")},
    ],
)
def test_findings_are_those_of_the_definition(seed, rule):
    expected = by_definition(wild(seed), Rule(**rule))
    assert len(expected) > 3
    for steps in (1, 37):  # The second cuts periods into several steps.
        assert expected == sorted(
            (f.key, f.start - NOON, f.end - NOON, (not f.worst.history.learning, factor))
            for f in findings(wild(seed), steps=steps, **rule)
            for factor in [round(f.worst.factor, 9)]
        )


def test_a_finding_explains_itself():
    busy = [(time, "server", 10**6, 2) for time in range(0, 3 * HOUR, EVERY)]
    (found,) = findings(calm(3) + busy + flood("victim", 2.5))
    hit = found.worst
    assert (found.key, hit.tail, hit.factor, hit.usual[1]) == ("victim", "upper", 512, 2)
    assert hit.usual[0] == pytest.approx(1000)
    assert [share.value for share in hit.shares] == [12 / 156, 0, 0]
    assert (hit.history_pairs, hit.history.seconds, hit.history.learning) == (156, 7200, True)


def test_a_nightly_backup_is_usual_from_its_fourth_night():
    backups = [row for night in range(6) for row in flood("backup", 12 + 24 * night, 2, 10**9, 1)]
    found = findings(calm(6 * 24) + backups)
    assert [(f.start - NOON) // DAY for f in found] == [0, 1, 2]
    assert [f.worst.history.learning for f in found] == [True, False, False]


def test_a_long_attack_is_reported_to_its_end():
    assert spans(calm(12, hosts=40) + flood("v", 5.5, 30)) == [("v", 5.5 * HOUR, 10.5 * HOUR)]


def test_earlier_floods_hide_no_new_one():
    floods = [row for n in range(12) for row in flood(f"v{n}", 30 + 5 * n)]
    assert [f.key for f in findings(calm(100) + floods)] == [f"v{n}" for n in range(12)]


def test_what_three_servers_do_all_the_time_is_usual_for_a_newcomer():
    servers = [row for key in "abc" for row in flood(key, 0, 6 * 30)]
    assert spans(calm(30) + servers + flood("new", 28, y=2048)) == []


def test_the_history_is_forgotten_in_blocks_of_twelve_hours():
    known = [row for hour in range(3) for row in flood("v", hour)]
    for hour, expected in ((7 * 24 + 11, 0), (7 * 24 + 12, 1)):
        assert len(findings(calm(hour + 1) + known + flood("v", hour))) == expected


@pytest.mark.parametrize(("start", "count"), [(HOUR / 2, 1), (HOUR / 2 + EVERY, 0)])
def test_nothing_is_judged_before_half_a_period(start, count):
    judge = judged([row for row in calm(2) if row[0] >= start] + flood("v", 1.5))
    assert (len(judge.events.findings), judge.progress.outcomes.get(Outcome.JUDGED, 0)) == (
        count,
        73 * count,
    )


@pytest.mark.parametrize(("hour", "learning"), [(23.5, True), (24, False)])
def test_it_learns_for_24_periods(hour, learning):
    (found,) = findings(calm(26) + flood("v", hour))
    assert found.worst.history.learning is learning


def test_a_short_history_has_learned_once_it_is_full_even_if_its_first_bucket_is_empty():
    sparse = [row for row in calm(9) if row[0] % HOUR]
    (found,) = findings(sparse + flood("v", 8.5), history=4 * HOUR)
    assert not found.worst.history.learning


def test_empty_periods_are_no_history_and_are_told():
    (found,) = findings(calm(2) + calm(1, since=40) + flood("v", 40.5))
    history = found.worst.history
    assert (history.seconds, history.gaps, history.learning) == (2 * HOUR, 38 * HOUR, True)


def test_stray_records_from_before_a_capture_are_no_history():
    strays = [(hour * HOUR, f"stray{hour}", 50, 1) for hour in range(-30, 0, 6)]
    (found,) = findings(strays + calm(3, hosts=40) + flood("v", 2.5))
    assert (found.key, found.worst.history.seconds) == ("v", 2 * HOUR)


def test_a_rollup_with_no_key_is_judged_on_its_own_periods():
    rows = [(time, "", 1000, 50 if time != 4 * HOUR else 800) for time in range(0, 6 * HOUR, EVERY)]
    assert [(f.key, f.worst.factor) for f in findings(rows, key=None)] == [("", 16)]


def test_pairs_that_cannot_be_judged_are_counted_by_cause():
    judge = judged(calm(2, hosts=1) + flood("new", 1.5) + flood("", 1.5))
    assert judge.events.findings == {}
    assert judge.progress.outcomes == {
        Outcome.TOO_EARLY: 6,
        Outcome.JUDGED: 6,
        Outcome.NOTHING_USUAL: 1,
        Outcome.NO_KEY: 1,
    }


@pytest.mark.parametrize(("hours", "learning"), [(11, True), (24, False)])
def test_a_crowd_of_spoofed_keys_does_not_make_a_well_filled_history_learn_anew(hours, learning):
    spoofed = [(hours * HOUR, f"spoofed{n}", 40, 1) for n in range(20_000)]
    found = findings(calm(27) + spoofed + flood("victim", 26))
    assert [(each.key, each.worst.history.learning) for each in found] == [("victim", learning)]
