"""Apache Kafka for the tests: the user's, or a container, or jars from Maven run by Java."""

import base64
import os
import re
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

from support.needs import lacking
from support.waiting import eventually, free_ports

VERSION = "4.3.1"

SINGLE_NODE = {
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 2,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 2,
    "group.initial.rebalance.delay.ms": 0,
}

POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>cotail</groupId><artifactId>test-broker</artifactId><version>0</version>
  <dependencies><dependency>
    <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
  </dependency></dependencies>
</project>"""


@contextmanager
def any_broker(folder):
    if given := os.environ.get("COTAIL_TEST_BOOTSTRAP"):
        yield given
    elif _docker_runs():
        with _container() as container:
            yield container.get_bootstrap_server()
    elif _java_release() >= 17 and (_jars().is_dir() or shutil.which("mvn")):
        with _java_broker(folder) as address:
            yield address
    else:
        lacking(
            "NO KAFKA BROKER, so delivery is untested. Start Docker, or install Java 17 or later "
            "and Maven (Debian: default-jre-headless maven), or set COTAIL_TEST_BOOTSTRAP."
        )


def _docker_runs():
    command = ["docker", "info"]
    return shutil.which("docker") and subprocess.run(command, capture_output=True).returncode == 0


def _container():
    from testcontainers.community.kafka import KafkaContainer

    container = KafkaContainer().with_kraft()
    for name, value in SINGLE_NODE.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), str(value))
    return container


def _java_release():
    if not shutil.which("java"):
        return 0
    said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    return int(found[1]) if (found := re.search(r'version "(\d+)', said)) else 0


def _jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "cotail" / f"kafka-{VERSION}"


def _fetch_jars():
    _jars().parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_jars().parent) as scratch:
        Path(scratch, "pom.xml").write_text(POM)
        command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        subprocess.run(command, cwd=scratch, check=True)
        Path(scratch, "jars").rename(_jars())  # So a cut download never passes for a whole one.


@contextmanager
def _java_broker(folder):
    if not _jars().is_dir():
        _fetch_jars()
    port, controller = free_ports(2)
    settings = SINGLE_NODE | {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}",
        "log.dirs": folder / "logs",
    }
    properties = folder / "server.properties"
    properties.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    java = ["java", "-Xmx1g", "-XX:TieredStopAtLevel=1", "-cp", f"{_jars()}/*"]
    cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")

    with (folder / "broker.log").open("w") as log:
        output = {"stdout": log, "stderr": subprocess.STDOUT}
        storage = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", properties]
        subprocess.run([*java, *storage], check=True, **output)
        broker = subprocess.Popen([*java, "kafka.Kafka", properties], **output)
    try:
        eventually(lambda: socket.create_connection(("127.0.0.1", port), 1).close() is None)
        yield f"127.0.0.1:{port}"
    finally:
        broker.kill()
        broker.wait()
        shutil.rmtree(folder / "logs")
