"""The service's findings beside those of `cotail findings`. Each check gives what is wrong."""

import json
import subprocess
from collections import defaultdict

from support.rig import CLEAN_ENVIRONMENT, COTAIL
from support.scrapes import get
from support.waiting import eventually


def served(exporter, query=""):
    status, body = get(f"{exporter.url}/findings?{query}")
    assert status == 200, body
    return json.loads(body)


def judged(exporter, until):
    """What it serves, once all buckets before this time are judged."""

    def reached():
        live = served(exporter)
        assert min(signal["until"] or 0 for signal in live["pairs"].values()) >= until
        return live

    return eventually(reached, 120)


def of_a_file(*arguments):
    call = [*COTAIL, "findings", *map(str, arguments), "--json"]
    done = subprocess.run(call, capture_output=True, check=True, env=CLEAN_ENVIRONMENT)
    return json.loads(done.stdout)["findings"]


def differences(live, from_file):
    ids, theirs = ([finding["id"] for finding in each] for each in (live, from_file))
    by_id = dict(zip(theirs, from_file, strict=True))
    for finding in (each for each in from_file if each["id"] not in ids):
        yield f"only a file has {finding}"
    for finding in live:
        if not (other := by_id.get(finding["id"])):
            yield f"a file lacks {finding}"
        elif wrong := [name for name in other if not _agree(name, finding[name], other[name])]:
            yield f"{finding} differs from a file's in { ({name: other[name] for name in wrong}) }"
    if len(set(ids)) < len(ids):
        yield f"a finding is listed twice: {ids}"


def wrongly_told(messages, live):
    """Each finding has one start, and one end if it is over. The last word on it is what holds."""
    told, is_current = defaultdict(list), {each["id"]: each["current"] for each in live}
    for message in messages:
        told[message.key().decode()].append(json.loads(message.value()))
    for key, own in told.items():
        events = " ".join(each["event"] for each in own)
        # A slow signal may join a finding that has ended, when its period is over.
        if events.replace(" change", "") != "start" + " end" * (not is_current.get(key)):
            yield f"the topic tells of {own[0]['reason']!r}: {events}"
        if {each["id"] for each in own} != {key}:
            yield f"the key {key} has messages with another id"
    last = {key: own[-1] | {"current": is_current.get(key)} for key, own in told.items()}
    for finding in live:
        if last.get(finding["id"]) != finding | {"event": last.get(finding["id"], {}).get("event")}:
            yield f"{finding} is served, and the topic ends with {last.get(finding['id'])}"
    if unserved := told.keys() - is_current.keys():
        yield f"only the topic has {unserved}"


def _agree(name, ours, theirs):
    """Summaries that were merged in another order differ, within their bounds."""
    if name != "shares":
        return ours == theirs
    both = [(ours[side], theirs[side]) for side in theirs]
    return all(max(a["low"], b["low"]) <= min(a["high"], b["high"]) for a, b in both)
