"""/metrics, /healthz and /readyz, with a thread for each client."""

import socket
import socketserver
import sys
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, MetricsHandler

from cotail_consumer.config.model import Address
from cotail_consumer.errors import Failure

# Says what is wrong, or None if nothing is.
Probe = Callable[[], str | None]


class CannotListen(Failure):
    """The address is taken, or is not this machine's."""


class Server(ThreadingHTTPServer):
    """It serves from when it is made until `server_close`."""

    def __init__(
        self, address: Address, registry: CollectorRegistry, probes: Mapping[str, Probe]
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._thread = Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True)
        try:
            super().__init__(address, _handler(registry, probes))
        except OSError as error:
            raise CannotListen(
                f"cannot listen on {address}: {error.strerror}. "
                "Give another --listen; port 0 picks a free one."
            ) from None
        self.url = f"http://{Address(address.host, self.socket.getsockname()[1])}"
        self._thread.start()

    def server_bind(self) -> None:
        socketserver.TCPServer.server_bind(self)  # HTTPServer's own waits on a DNS look-up.

    def server_close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        super().server_close()

    def handle_error(
        self, request: socket.socket | tuple[bytes, socket.socket], client_address: object
    ) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A client may hang up.
            super().handle_error(request, client_address)


def _handler(metrics: CollectorRegistry, probes: Mapping[str, Probe]) -> type[MetricsHandler]:
    class Handler(MetricsHandler):
        registry = metrics
        timeout = 30

        def do_GET(self) -> None:  # noqa: N802
            path = urlsplit(self.path).path
            if path == "/metrics":
                super().do_GET()
            elif path not in probes:
                self._reply(HTTPStatus.NOT_FOUND, f"try /metrics, {', '.join(probes)}")
            elif problem := probes[path]():
                self._reply(HTTPStatus.SERVICE_UNAVAILABLE, problem)
            else:
                self._reply(HTTPStatus.OK, "ok")

        def _reply(self, status: HTTPStatus, text: str) -> None:
            body = f"{text}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    return Handler
