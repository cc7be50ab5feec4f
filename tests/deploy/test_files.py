"""All that can be checked of deploy/ with no container engine and no cluster."""

import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import kubernetes_validate
import pytest
import yaml
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.errors import Failure
from generate.files import DEPLOY, generated
from support.needs import program
from support.prometheus import promtool

SECRET = {"KAFKA_USERNAME": "user", "KAFKA_PASSWORD": "password"}
CUSTOM_KINDS = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}


def output(*command, **environment):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    return done.returncode, done.stdout if done.returncode == 0 else done.stdout + done.stderr


def accepted_config(arguments, environment):
    """Runs the real command up to where it would make its first Kafka client."""
    halt = mock.Mock(side_effect=Failure("as far as Kafka"))
    with mock.patch("cotail_consumer.kafka.clients.Clients.__init__", halt):
        result = CliRunner().invoke(main, arguments, env=environment)
    assert result.output.endswith("Error: as far as Kafka\n")
    return halt.call_args.args[0]


def test_generated_files_are_up_to_date():
    stale = [name for name, text in generated().items() if (DEPLOY / name).read_text() != text]
    assert not stale, "run `make generated`"


def test_the_prometheus_config_and_its_rules_load():
    status, said = promtool("check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    assert status == 0, said
    assert "1 rule files found" in said


def test_the_dockerfile_passes_hadolint():
    assert output(Path(sys.executable).with_name("hadolint"), DEPLOY / "Dockerfile") == (0, "")


def compose(**environment):
    plugin = shutil.which("docker") and output("docker", "compose", "version")[0] == 0
    tool = ["docker", "compose"] if plugin else [program("docker-compose", "docker-compose")]
    files = ["-f", DEPLOY / "compose.yaml", "-f", DEPLOY / "demo.yaml"]
    return output(*tool, *files, "--profile", "goflow2", "config", **environment)


def test_the_stack_has_no_default_password():
    status, said = compose(GRAFANA_PASSWORD="")
    assert status
    assert "choose a password" in said


def test_the_stack_passes_config_and_its_cotail_commands_parse():
    status, said = compose(GRAFANA_PASSWORD="chosen", INCIDENT="true")
    assert status == 0, said
    ours = {n: s for n, s in yaml.safe_load(said)["services"].items() if "build" in s}
    assert ours.keys() == {"generator", "worker", "exporter"}
    for name, service in ours.items():
        environment = service["environment"] | {"COTAIL_CONFIG": str(DEPLOY / "cotail.toml")}
        config = accepted_config(service["command"], environment)
        assert config.kafka["bootstrap.servers"] == "kafka:9092"
        assert name == "generator" or config.group == "demo"
        assert {"type": "volume", "target": "/tmp", "volume": {}} in service["volumes"]


def test_the_stack_listens_on_loopback_and_mounts_what_exists():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert "ports" not in services["worker"]  # or it could not be scaled
    mounts = [mount for service in services.values() for mount in service.get("volumes", ())]
    assert all((DEPLOY / mount.partition(":")[0]).exists() for mount in mounts if mount[0] == ".")


@pytest.fixture(scope="module", params=["base", "with components"])
def manifests(request, tmp_path_factory):
    folder = shutil.copytree(DEPLOY / "kubernetes", tmp_path_factory.mktemp("k8s") / "copy")
    if request.param != "base":
        path = folder / "kustomization.yaml"
        path.write_text(path.read_text().replace("\n# ", "\n"))
    if shutil.which("kustomize"):
        status, said = output("kustomize", "build", folder)
    else:
        status, said = output(program("kubectl", "kubectl"), "kustomize", folder)
    assert status == 0, said
    found = list(yaml.safe_load_all(said))
    custom = {each["kind"] for each in found} & CUSTOM_KINDS
    assert custom == (set() if request.param == "base" else CUSTOM_KINDS)
    return found


def pods_of(manifests):
    sets = (each for each in manifests if each["kind"] in ("Deployment", "StatefulSet"))
    return {each["metadata"]["name"]: each["spec"] for each in sets}


def test_the_manifests_are_valid(manifests):
    built_in = [each for each in manifests if each["kind"] not in CUSTOM_KINDS]
    assert len(built_in) == 7 + 2 * ("cotail-shard" in pods_of(manifests))
    for manifest in built_in:
        kubernetes_validate.validate(manifest, "1.33", strict=True)


def test_a_policy_guards_every_pod(manifests):
    (policy,) = (each["spec"] for each in manifests if each["kind"] == "NetworkPolicy")
    assert all(rule["from"] for rule in policy["ingress"])
    for pods in pods_of(manifests).values():
        labels = pods["template"]["metadata"]["labels"]
        assert policy["podSelector"]["matchLabels"].items() <= labels.items()


def test_the_pods_are_locked_down_and_their_commands_parse(manifests, tmp_path):
    (config_map,) = (each for each in manifests if each["kind"] == "ConfigMap")
    (path := tmp_path / "cotail.toml").write_text(config_map["data"]["cotail.toml"])
    sets = pods_of(manifests)
    shards = sets["cotail-shard"]["replicas"] if "cotail-shard" in sets else 0
    for name, pod in ((name, each["template"]["spec"]) for name, each in sets.items()):
        (container,) = pod["containers"]
        assert container["image"] == f"cotail:{version('cotail')}"
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert container["args"][-1] == f":{container['ports'][0]['containerPort']}"
        assert config_map["metadata"]["name"] in json.dumps(pod["volumes"])
        secrets = (each for each in container["env"] if "secretKeyRef" in each.get("valueFrom", ()))
        assert {each["name"] for each in secrets} == SECRET.keys()
        if shards and name == "cotail-exporter":
            urls = (f"http://cotail-shard-{n}.cotail-shard:9764" for n in range(shards))
            assert container["args"][1:-2] == [f"--upstream={url}" for url in urls]
            continue
        assert (f"--shard=$(SHARD)/{shards}" in container["args"]) == (name == "cotail-shard")
        arguments = [each.replace("$(SHARD)", "0") for each in container["args"]]
        settings = accepted_config(arguments, SECRET | {"COTAIL_CONFIG": str(path)}).kafka
        assert settings["sasl.password"] == SECRET["KAFKA_PASSWORD"]
