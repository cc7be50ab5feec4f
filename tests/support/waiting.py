import os
import socket
import time

from confluent_kafka import KafkaException


def eventually(check, timeout=60):
    """Repeat until `check` returns something true. A failed assertion or call means not yet."""
    deadline, pause = time.monotonic() + timeout, 0.05
    while True:
        try:
            result = check()
            assert result, f"still {result!r} after {timeout} s"
            return result
        except (AssertionError, KafkaException, OSError):
            if time.monotonic() > deadline:
                raise
        time.sleep(pause := min(1.2 * pause, 0.3))


def await_frozen(popen):
    """SIGSTOP is only a request: on a busy machine, threads may run on for a while after it."""
    _, status = os.waitpid(popen.pid, os.WUNTRACED)
    assert os.WIFSTOPPED(status)


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports
