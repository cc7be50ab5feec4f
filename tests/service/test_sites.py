"""A tree of real exporters over two Kafka clusters, against sorting all of their records."""

import base64
import json
import re
import ssl
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import trustme

from support.broker import JavaKafka
from support.http_server import server
from support.rig import Rig
from support.scrapes import download, get
from support.waiting import eventually, free_ports

FLAGS = ("--key", "@key")
LOGIN = "Basic " + base64.b64encode(b"top:p@ss/word").decode()


def above(rig, *urls, listen="127.0.0.1:0", **how):
    upstreams = (word for url in urls for word in ("--upstream", url))
    return rig.launch("exporter", *FLAGS, "--listen", listen, *upstreams, **how).ready()


def standing(exporter):
    metrics = exporter.metrics()
    problems = {(s.labels["problem"], s.labels["subject"]) for s in metrics.named("problem")}
    figures = (metrics.value(name, window="all") for name in ("window_pairs", "window_complete"))
    return *figures, problems - {("no_records", subject) for _, subject in problems}


@pytest.mark.long
@pytest.mark.timeout(400)
def test_two_clusters_with_shards_a_replica_a_proxy_and_a_site_that_dies(rig, tmp_path):
    with ExitStack() as stack:
        (folder := tmp_path / "west").mkdir()
        kafka = stack.enter_context(closing(JavaKafka(folder)))
        east, west = rig, stack.enter_context(closing(Rig(kafka.address, folder)))
        west.topic = east.topic  # Names do not tell two clusters apart.
        for site, partitions, count in ((east, 5, 20_000), (west, 2, 6000)):
            site.create_input(partitions)
            site.feed(count, key="edge")
        east.start("worker", *FLAGS).ready()
        shards = [east.start("exporter", *FLAGS, "--shard", f"{n}/2") for n in (1, 2)]
        address = f"127.0.0.1:{free_ports(1)[0]}"
        service = west.start("run", *FLAGS, "--listen", address).ready()
        replica = west.start("exporter", *FLAGS).ready()

        def proxy(request):
            if request.headers["Authorization"] != LOGIN:
                return 401, b""
            return download(middle.url + request.path.removeprefix("/east"))

        authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        authority.cert_pem.write_to_path(trusted := tmp_path / "ca.pem")
        middle = above(east, *(each.ready().url for each in shards))
        guarded = stack.enter_context(server(proxy, tls))
        urls = f"https://top:p%40ss%2Fword@{guarded}/east#east", f"{service.url}#west", replica.url
        top = above(east, *urls, variables={"SSL_CERT_FILE": str(trusted)})

        def await_all():
            x, y = np.r_[east.x, west.x], np.r_[east.y, west.y]
            eventually(lambda: standing(top) == (len(x), 1, set()))
            assert top.metrics().assert_exact(x, y)
            assert top.metrics().assert_exact(x, y, key="edge")

        await_all()
        assert not shards[0].metrics().named("tail_dependence")
        assert json.loads(get(f"{top.url}/explain?window=5m")[1])["examples"]
        assert "word" not in top.log + get(top.url)[1].replace("overflow-wrap", "")

        lacking = above(east, shards[0].url, urls[0], urls[0].replace("top:", "no:") + "-2")
        eventually(lambda: 0 < standing(lacking)[0] < 20_000)
        assert standing(lacking)[2] == {
            ("partitions_unread", east.group),
            *(("upstream_down", name) for name in ("east", "east-2")),
        }
        assert "CERTIFICATE_VERIFY_FAILED" in get(lacking.url)[1]
        lacking.stop()

        replica.close()
        west.feed(1000, key="edge")
        await_all()
        service.close()
        eventually(lambda: standing(top)[:2] == (27_000, 0))
        assert {problem for problem, _ in standing(top)[2]} == {"upstream_down"}
        west.feed(1000, key="edge")
        west.start("run", *FLAGS, "--listen", address)
        await_all()


def test_a_loop_another_definition_and_an_upstream_that_is_slow_or_sends_rubbish(rig):
    rig.create_input(1)
    rig.feed(2000, key="edge")
    good = rig.start("run", *FLAGS).ready()
    other = rig.start("run", "--y", "bytes", "--group", f"{rig.group}-other").ready()
    answers = {
        "/page": (200, b"<html>Please log in</html>"),
        "/cut": (200, download(f"{good.url}/export")[1][:-9]),
        "/locked": (401, b""),
    }
    done = Event()

    def answer(request):
        return answers.get(request.path.partition("/export")[0]) or (done.wait(60), (503, b""))[1]

    with server(answer) as odd, ExitStack() as stack:
        stack.callback(done.set)
        loop = f"127.0.0.1:{free_ports(1)[0]}"
        urls = [f"http://{odd}/{name}#{name}" for name in ("page", "cut", "locked", "slow")]
        top = above(rig, good.url, f"http://{loop}#loop", *urls)
        above(rig, top.url, listen=loop)
        problems = {("upstream_down", url.partition("#")[2]) for url in urls}
        eventually(lambda: standing(top) == (2000, 0, {("upstream_loop", "loop"), *problems}))
        rig.feed(500, key="edge")
        eventually(lambda: standing(top)[0] == 2500)
        page = get(top.url)[1]
        assert all(each in page for each in ("Please log in", "fails its checksum", "answers 401"))

    differing = above(rig, f"{other.url}#other")
    eventually(lambda: standing(differing) == (0, 0, {("upstream_differs", "other")}))


def test_the_guide_s_shards(rig):
    guide = (Path(__file__).parents[2] / "docs/guides/sites.md").read_text()
    commands, (one, two) = re.findall("```sh\n(.*?)```", guide, re.DOTALL)[1], free_ports(2)
    own = {
        "flows": rig.topic,
        "exporter --shard": "@key --shard",
        "exporter --upstream http://localhost:9771": f"@key --upstream http://localhost:{one}",
    }
    own |= {" :9771": f" 127.0.0.1:{one}", " :9772": f" 127.0.0.1:{two}", "t:9772": f"t:{two}"}
    for text, replacement in own.items():
        commands = commands.replace(text, replacement)
    *shards, top = (line.split()[1:] for line in commands.splitlines())
    rig.create_input(3)
    rig.feed(3000, key="edge")
    for command in (["worker", *FLAGS], *shards):
        rig.start(*command).ready()
    exporter = rig.launch(*top, "--listen", "127.0.0.1:0").ready()
    eventually(lambda: standing(exporter) == (3000, 1, set()))
    assert exporter.metrics().assert_exact(rig.x, rig.y)
