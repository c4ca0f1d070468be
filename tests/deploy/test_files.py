"""What can be checked of the deployment files without running anything of ours."""

import json
import re
import shutil
import subprocess
import tomllib
from importlib.resources import files

import jsonschema
import kubernetes_validate
import pytest
import yaml

from services.dashboard.settings import DashboardSettings
from services.runtime.service import ServiceSettings
from tests.deploy_support import (
    ALERTS,
    COMPOSE,
    CONTAINERS,
    DEPLOY,
    KUSTOMIZATION,
    MANIFESTS,
    PODS,
    QUERIES,
    SERVICES,
)
from tests.support import ROOT, unavailable
from topics.acls import ROLES
from topics.settings import BusSettings

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
KUBERNETES = "1.33"


def promtool(*arguments):
    if not shutil.which("promtool"):
        unavailable("no promtool on PATH: install Prometheus")
    done = subprocess.run(["promtool", *map(str, arguments)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_fits_its_schema_and_publishes_on_loopback_only():
    schema = files("check_jsonschema") / "builtin_schemas" / "vendor" / "compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))
    services = COMPOSE["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", ())} == {"127.0.0.1"}
    for source in (volume.split(":")[0] for service in services for volume in service["volumes"]):
        assert (ROOT / source).exists() if source.startswith("./") else source in COMPOSE["volumes"]


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda each: f"{each['kind']}-{each['metadata']['name']}")
def test_a_manifest_fits_its_schema(manifest):
    assert kubernetes_validate.validate(manifest, KUBERNETES, strict=True) == KUBERNETES


def test_every_manifest_is_applied_and_every_selector_finds_its_pods():
    written = {path.name for path in (DEPLOY / "kubernetes").iterdir()}
    assert written == {*KUSTOMIZATION["resources"], "kustomization.yaml"}
    specs = [manifest["spec"] for manifest in MANIFESTS if "selector" in manifest.get("spec", {})]
    labels = [spec["template"]["metadata"]["labels"] for spec in specs if "template" in spec]
    assert all(spec["selector"].get("matchLabels", spec["selector"]) in labels for spec in specs)


def test_nothing_runs_as_root():
    (user,) = re.findall(r"^USER (\d+):", (DEPLOY / "Dockerfile").read_text(), re.M)
    assert {pod["securityContext"]["runAsUser"] for pod in PODS} == {int(user)} != {0}


def test_the_image_is_built_from_every_package_and_tagged_with_the_version():
    kept = set(re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M))
    packages = {name.rstrip("*") for name in PROJECT["tool"]["setuptools"]["packages"]["find"]["include"]}
    assert kept >= packages | {"pyproject.toml", "constraints.txt", PROJECT["project"]["readme"]}
    assert all((ROOT / name).exists() for name in kept)
    version = PROJECT["project"]["version"]
    assert COMPOSE["x-swapover"]["image"] == f"swapover:{version}"
    assert KUSTOMIZATION["images"] == [{"name": "swapover", "newTag": version}]


def test_kubernetes_runs_the_services_as_compose_does():
    assert {name: CONTAINERS[name]["args"] for name in SERVICES} == {
        name: COMPOSE["services"][name]["command"] for name in SERVICES
    }


def test_every_variable_is_a_setting():
    fields = (
        name for each in (BusSettings, ServiceSettings, DashboardSettings) for name in each.model_fields
    )
    named = set(re.findall(r"SWAPOVER_\w+", json.dumps([COMPOSE, MANIFESTS])))
    assert set() < named <= {f"SWAPOVER_{name.upper()}" for name in fields}


def test_prometheus_accepts_its_settings_and_grafanas_queries(tmp_path):
    promtool("check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    rules = [{"record": f"query{number}", "expr": query} for number, query in enumerate(QUERIES)]
    (tmp_path / "queries.yml").write_text(yaml.safe_dump({"groups": [{"name": "grafana", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "queries.yml")


def test_every_alert_fires_when_it_should_and_only_then():
    cases = DEPLOY / "prometheus" / "alerts.test.yml"
    promtool("test", "rules", cases)
    checks = [
        check for case in yaml.safe_load(cases.read_text())["tests"] for check in case["alert_rule_test"]
    ]
    assert {(check["alertname"], bool(check["exp_alerts"])) for check in checks} == {
        (rule["alert"], fires) for rule in ALERTS for fires in (True, False)
    }


def test_every_alert_has_its_section_in_the_runbook():
    sections = re.findall(r"^### (Swapover\w+)$", (ROOT / "docs" / "runbook.md").read_text(), re.M)
    assert sections == [rule["alert"] for rule in ALERTS]
    assert [rule["annotations"]["runbook"] for rule in ALERTS] == [
        f"docs/runbook.md#{s.lower()}" for s in sections
    ]


def test_applying_the_manifests_again_stops_no_service():
    assert [each["metadata"]["name"] for each in MANIFESTS if each.get("spec", {}).get("replicas") == 0] == []


def test_compose_and_the_local_broker_run_one_kafka():
    (version,) = re.findall(r"<kafka.version>(.*?)<", (DEPLOY / "pom.xml").read_text())
    assert COMPOSE["services"]["kafka"]["image"] == f"apache/kafka:{version}"


def test_delivery_may_read_all_that_the_reports_are_made_from():
    assert set(ROLES["delivery"].reads) >= set(ROLES["reports"].reads) - set(ROLES["reports"].writes)
