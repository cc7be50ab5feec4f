"""`analyze --explain`, `compare`, and the timelines of keys."""

import csv
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from cotail import CopulaSummary
from cotail_consumer.cli import main
from support.examples import VICTIM, by_counting, ordinary, spread_over, with_flood
from support.model import NOON

STORED = Path(__file__).parents[1] / "stored"
CALM, OTHER = ordinary(20_000), ordinary(20_000, seed=1)
FLOOD = with_flood(OTHER, 200, VICTIM | {"exporter": "edge-2"})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, flows):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with Path(name).open("w") as file:
        if name.endswith(".csv"):
            csv.writer(file).writerows([flows[0], *map(dict.values, flows)])
        else:
            file.writelines(json.dumps(each) + "\n" for each in flows)
    return name


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def said(*arguments):
    return " ".join(run(*arguments).stdout.split())


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def upper(items, **more):
    wanted = {"key": None, "tail": "upper", "level": 0.01} | more
    return [each for each in items if wanted.items() <= each.items()]


def test_explain_is_near_counting_and_the_same_in_any_format():
    flags = "--explain", "--key", "exporter"
    found, again = (as_json("analyze", saved(n, FLOOD), *flags) for n in ("a.csv", "a.jsonl"))
    assert found == again
    for key in (None, "edge-2"):
        own = [each for each in FLOOD if key in (None, each["exporter"])]
        (leader,) = upper(found["explanation"], key=key, part="y", field="dst")
        counted = by_counting(own, "upper", 0.01, "y", "dst")[leader["value"]]
        assert (leader["value"], leader["share"]) == ("192.0.2.9", pytest.approx(counted, abs=0.04))
    assert {each["key"] for each in found["causes"]} == {None, "edge-2"}
    assert "explanation" not in as_json("analyze", "a.csv")


def test_the_terminal_leads_with_a_sentence_and_the_cause():
    text = said("analyze", saved("a.csv", FLOOD), "--explain")
    assert text.startswith("λ of bytes and packets is 0.")
    assert text.index("go to 192.0.2.9, port 53") < text.index("20,000 pairs")
    assert "No one value leads" in said("analyze", saved("b.csv", CALM), "--explain")


def test_describe_names_any_field_and_its_text_stays_text():
    flows = with_flood([each | {"app": "web"} for each in CALM], 200, {"app": "[red]\x1b[2J"})
    result = run("analyze", saved("a.jsonl", flows), "--describe", "app,ap")
    assert "have app [red]\\x1b[2J" in " ".join(result.stdout.split())
    assert "No example has a value for 'ap'" in result.stderr
    assert "or `none` alone" in run("analyze", "a.jsonl", "--describe", "none,app", status=2).stderr


def test_compare_says_what_fell_and_who_did_it():
    files = saved("a.csv", CALM), saved("b.csv", FLOOD), "--key", "exporter"
    found = as_json("compare", *files)
    differing = {each["key"] for each in found["estimates"] if each["differs"]}
    assert differing == {None, "edge-2"}
    (change,) = upper(found["estimates"])
    assert change["before"] - change["after"] > 0.2 > change["margin"] > 0.03
    (victim,) = upper(found["explanation"], part="y", field="dst")
    assert (victim["value"], victim["before"]) == ("192.0.2.9", 0)
    text = said("compare", *files)
    assert text.startswith("λ of bytes and packets fell from 0.")
    assert "on exporter edge-2 fell" in text
    assert "go to 192.0.2.9, port 53. Before, it was 0%." in text
    assert " rose from " in said("compare", *files[1::-1])


def test_compare_knows_noise_and_reads_folders():
    saved("before/1.csv", CALM[:9000]), saved("before/later/2.jsonl", CALM[9000:])
    saved("before/.hidden", FLOOD)
    found = as_json("compare", "before", saved("b.csv", OTHER))
    assert found["pairs"] == {"before": 20_000, "after": 20_000}
    assert ({each["differs"] for each in found["estimates"]}, found["causes"]) == ({False}, [])
    assert "That may be noise." in said("compare", "before", "b.csv")
    Path("empty").mkdir()
    assert "holds no file" in run("compare", "empty", "b.csv", status=2).stderr


def test_compare_takes_saved_summaries_and_says_what_they_lack():
    for name, flows in {"a": CALM, "b": FLOOD}.items():
        run("analyze", saved(f"{name}.csv", flows), "--save", name, "--key", "exporter")
        Path(f"old-{name}").write_bytes(
            CopulaSummary.from_bytes(Path(name).read_bytes()).to_bytes()
        )
    of_records = as_json("compare", "a.csv", "b.csv", "--key", "exporter")
    assert as_json("compare", "a", "b")["estimates"] == of_records["estimates"]
    (change,) = upper(as_json("compare", "old-a", "old-b")["estimates"])
    assert (change["margin"], change["differs"]) == (None, None)
    result = run("compare", "old-a", "b.csv")
    assert "may still be noise" in " ".join(result.stdout.split())
    assert "old-a: There are no examples" in result.stderr


def test_saved_summaries_name_their_fields_and_keep_their_keys():
    flags = "--x", "src_port", "--key", "exporter"
    for name, flows in {"a": CALM, "b": FLOOD[1::2]}.items():
        run("analyze", saved(f"{name}.csv", flows), "--save", name, *flags)
    of_records = as_json("analyze", "a.csv", "b.csv", *flags)
    counts = {key: (own["pairs"], 0) for key, own in of_records["keys"].items()}
    for call in (("a", "b"), ("a", "b.csv", *flags)):
        found = as_json("analyze", *call)
        assert {key: (own["pairs"], own["missed"]) for key, own in found["keys"].items()} == counts
    assert said("analyze", "a", "b").startswith("λ of src_port and packets is")
    assert as_json("analyze", "a", "b.csv", "--x", "src_port")["keys"] == {}

    run("analyze", "a.csv", "--save", "sizes")
    for call in (
        ("a", "sizes"),
        ("a", "b.csv"),
        ("a", "--x", "rtt"),
        ("a", "--where", "proto=UDP"),
    ):
        assert (
            "Summaries of different things do not merge" in run("analyze", *call, status=2).stderr
        )
    assert "do not compare" in run("compare", "a", "sizes", status=2).stderr


def test_saved_summaries_of_each_format_open():
    old, new = (STORED / name for name in ("summary-v1-grid.bin", "summary-v2-grid.bin"))
    found = as_json("analyze", new)
    assert {key: own["pairs"] for key, own in found["keys"].items()} == {"north": 400, "south": 200}
    assert (found["estimates"][0]["value"], found["estimates"][0]["margin"] > 0) == (1, True)
    assert CopulaSummary.from_bytes(new.read_bytes()).count == 600
    result = run("analyze", old, new)
    assert "summary-v1-grid.bin does not name its fields" in result.stderr
    assert "pairs of wave and surge" in result.stdout


def test_each_key_has_its_timeline_and_its_marks():
    flows = spread_over(ordinary(70_000, exporters=2), 90 * 60, since=NOON)
    flows[58_000:66_000] = with_flood(flows[58_000:66_000], 40, {"exporter": "edge-1"})
    call = "analyze", saved("a.csv", flows), "--key", "exporter", "--timeline", "5m"
    found = as_json(*call)
    timelines = {key: own["timeline"] for key, own in found["keys"].items()}
    fired = {
        k: [(s["start"] - NOON) / 60 for s in own if s["alerts"]] for k, own in timelines.items()
    }
    assert fired == {"edge-0": [], "edge-1": [75, 80, 85]}
    sums = [sum(span["pairs"] for span in spans) for spans in zip(*timelines.values(), strict=True)]
    assert sums == [span["pairs"] for span in found["timeline"]]
    assert all(0 < span["estimates"][0]["margin"] < 0.4 for span in timelines["edge-0"])
    assert "◀ alert from 2027-01-15 13:15" in said(*call)
