import csv
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.config.load import load
from support.oracle import Oracle, holds

ODD = "wave '${HOME}' [red] é"


@pytest.fixture(autouse=True)
def columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a, b, c, d, e = np.random.default_rng(0).standard_normal((5, 40_000))
    found = {ODD: a, "surge": a + b / 3, "price": c, "stock": d / 2 - c, "noise": e, "flag": 0 * a}
    rows = [[*row, "text", n] for n, row in enumerate(np.array([*found.values()]).T.tolist())]
    for row in rows[1::50]:
        row[4] = ""
    with Path("table.csv").open("w") as file:
        csv.writer(file).writerows([[*found, "name", "time"], *rows])
    return found | {"noise": np.where(np.arange(len(e)) % 50 != 1, e, np.nan)}


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["analyze", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_every_pair_holds_what_sorting_gives(columns):
    found = json.loads(run("table.csv", "--matrix", "--json", "--level", "0.01").stdout)
    assert (found["fields"], len(found["matrix"])) == (list(columns), 15 * 4)
    assert {(each["x"], each["y"]) for each in found["matrix"][:2]} == {(ODD, "surge")}
    for each in found["matrix"]:
        x, y = columns[each["x"]], columns[each["y"]]
        oracle = Oracle(x[is_known := ~np.isnan(x + y)], y[is_known])
        assert each["pairs"] == oracle.n
        assert holds(each["low"], oracle.tail_dependence(each["tail"], each["k"]), each["high"])


def test_it_ends_with_config_that_can_be_pasted(columns):
    said = run("table.csv", "--matrix", "--where", "name=text").stdout
    assert said.startswith("2 of 15 pairs have a λ that is above chance.")
    assert "5 more are left out" in said
    pasted = said[said.index("[[pair]]") :]
    Path("all.toml").write_text(f'[input]\ntopics = ["flows"]\n{pasted}')
    first, second = load({"--config": "all.toml"}, {}).pairs
    assert (first.x, first.y, first.where) == (ODD, "surge", {"name": {"text"}})
    assert (second.x, second.y, second.tails[0] in ("high_low", "low_high")) == (
        "price",
        "stock",
        True,
    )

    Path("one.toml").write_text(pasted.split("\n\n")[0])
    (estimate,) = json.loads(run("table.csv", "--config", "one.toml", "--json").stdout)["estimates"]
    assert [estimate["tail"]] == tomllib.loads(pasted)["pair"][0]["tails"]
    truth = Oracle(columns[ODD], columns["surge"]).tail_dependence(estimate["tail"], 400)
    assert holds(estimate["low"], truth, estimate["high"])


def test_a_preset_s_fields_come_once_under_their_common_names():
    record = {"sampler_address": "r", "src_addr": "a", "dst_addr": "b", "time_received_ns": 1}
    lines = (record | {"bytes": n, "packets": n, "in_if": n % 9, "dst_port": n} for n in range(999))
    Path("flows.jsonl").write_text("\n".join(map(json.dumps, lines)))
    found = json.loads(run("flows.jsonl", "--matrix", "--json").stdout)
    assert found["fields"] == ["bytes", "packets", "dst_port", "in_if"]
    assert found["config"].startswith('# These names need preset = "goflow2"')


def test_the_report_is_a_heat_map(browser):
    run("table.csv", "--among", f"{ODD},surge,flag", "--html", "report.html")
    browser.open(Path("report.html").resolve().as_uri())
    strong, *tied = browser.each("#heat tr:not(thead tr) td")
    assert (float(strong.text) > 0.6, [each.text for each in tied]) == (True, ["ties"] * 2)
    assert strong.value_of_css_property("background-color") != tied[0].value_of_css_property(
        "background-color"
    )
    browser.assert_sound()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("table.csv --matrix --key name", 2, "--key is for one pair"),
        ("table.csv --among surge,name", 2, "names 'name', which is no number"),
        ("table.csv --among surge", 1, "needs two numeric fields"),
        ("table.csv --matrix --where name=other", 1, "no record is left"),
        ("wide.csv --matrix", 2, "there are 40 numeric fields, and a matrix takes 32"),
    ],
)
def test_what_cannot_be_done_is_named(arguments, status, message):
    Path("wide.csv").write_text(",".join(f"c{n}" for n in range(40)) + f"\n{'1,' * 39}1" * 5)
    assert message in run(*arguments.split(), status=status).stderr


def test_a_name_that_no_config_can_hold_is_left_out_of_it():
    Path("quoted.csv").write_text(
        'a,b,"c""d",e\x1bf\n' + "".join(f"{n},{n},{n},{n}\n" for n in range(9999))
    )
    assert "\x1b" not in run("quoted.csv", "--matrix").stdout
    config = json.loads(run("quoted.csv", "--matrix", "--json").stdout)["config"]
    assert [(pair["x"], pair["y"]) for pair in tomllib.loads(config)["pair"]] == [("a", "b")]
