"""The few routes of a Schema Registry that a reader needs, on loopback."""

import json
from contextlib import contextmanager
from types import SimpleNamespace

from support.http_server import server


@contextmanager
def schema_registry(schemas, tls=None):
    """`schemas` are answers by path, with or without the query.

    Set `status` to have every request fail with it.
    """
    registry = SimpleNamespace(status=None, asked=[], logins=set())

    def answer(request):
        path = request.path if request.path in schemas else request.path.partition("?")[0]
        registry.asked.append(path)
        registry.logins.add(request.headers["Authorization"])
        status, found = 200, schemas.get(path)
        if registry.status:
            status, found = registry.status, {"error_code": registry.status, "message": "no"}
        elif found is None:
            status, found = 404, {"error_code": 40403, "message": "Schema not found"}
        return status, json.dumps(found).encode()

    with server(answer, tls) as registry.address:
        yield registry
