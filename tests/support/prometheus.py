"""A real Prometheus, and promtool."""

import json
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

from prometheus_client.samples import Sample

from support.needs import program
from support.scrapes import Metrics, get
from support.waiting import free_ports


def promtool_findings(text):
    command = [program("promtool", "prometheus"), "check", "metrics"]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    return done.returncode, (done.stdout + done.stderr).decode()


@contextmanager
def scraping(url, folder):
    """Gives a function that asks Prometheus for every cotail series."""
    (port,) = free_ports(1)
    job = {"job_name": "cotail", "static_configs": [{"targets": [url.removeprefix("http://")]}]}
    config = folder / "prometheus.yml"
    config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    flags = [
        f"--config.file={config}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--log.level=warn",
    ]

    def series():
        query = urlencode({"query": '{__name__=~"cotail_.+"}'})
        status, body = get(f"http://127.0.0.1:{port}/api/v1/query?{query}")
        assert status == 200
        return Metrics(
            Sample(found["metric"].pop("__name__"), found["metric"], float(found["value"][1]))
            for found in json.loads(body)["data"]["result"]
        )

    server = subprocess.Popen([program("prometheus", "prometheus"), *flags])
    try:
        yield series
    finally:
        server.kill()
        server.wait()
