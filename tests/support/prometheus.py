"""A real Prometheus and Alertmanager, and promtool."""

import json
import subprocess
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import urlencode

from prometheus_client.samples import Sample

from support.needs import program
from support.scrapes import Metrics, get
from support.waiting import free_ports


def promtool(*arguments, text=""):
    command = [program("promtool", "prometheus"), *map(str, arguments)]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    return done.returncode, (done.stdout + done.stderr).decode()


def promtool_findings(text):
    return promtool("check", "metrics", text=text)


class Prometheus:
    def __init__(self, address):
        self._address = address

    def ask(self, route, **parameters):
        status, body = get(f"http://{self._address}/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def query(self, query):
        return self.ask("query", query=query)["result"]

    def series(self):
        return Metrics(
            Sample(found["metric"].pop("__name__"), found["metric"], float(found["value"][1]))
            for found in self.query('{__name__=~"cotail_.+"}')
        )


@contextmanager
def prometheus(urls, folder, **more):
    job = {
        "job_name": "cotail",
        "static_configs": [{"targets": [url.removeprefix("http://") for url in urls]}],
    }
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job], **more}
    with _server("prometheus", config, folder, f"--storage.tsdb.path={folder}/tsdb") as address:
        yield Prometheus(address)


@contextmanager
def webhook():
    """Gives a receiver for Alertmanager, and the list of the alerts that it has been sent."""
    alerts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield {"webhook_configs": [{"url": f"http://127.0.0.1:{server.server_port}/"}]}, alerts
        finally:
            server.shutdown()


@contextmanager
def alertmanager(folder, receiver=None):
    """Gives its address. A receiver is told of each alert by itself, and at once."""
    route = {"receiver": "all", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"}
    config = {"route": route, "receivers": [{"name": "all", **(receiver or {})}]}
    flags = [f"--storage.path={folder}/alerts", "--cluster.listen-address="]
    with _server("prometheus-alertmanager", config, folder, *flags) as address:
        yield address


@contextmanager
def _server(name, config, folder, *flags):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    (path := folder / f"{name}.yml").write_text(json.dumps(config))
    flags = [f"--config.file={path}", f"--web.listen-address={address}", "--log.level=warn", *flags]
    server = subprocess.Popen([program(name, name), *flags])
    try:
        yield address
    finally:
        server.kill()
        server.wait()
