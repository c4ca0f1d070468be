"""The deployment files, parsed."""

import json

import yaml

from tests.support import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes" / "kustomization.yaml").read_text())
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
PODS = [each["spec"]["template"]["spec"] for each in MANIFESTS if "template" in each.get("spec", {})]
CONTAINERS = {container["name"]: container for pod in PODS for container in pod["containers"]}
ALERTS = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana" / "swapover.json").read_text())["panels"]
QUERIES = [
    target["expr"].replace("$__rate_interval", "1m") for panel in PANELS for target in panel["targets"]
]
SERVICES = ("conversion", "sdr", "reports", "delivery", "dashboard")
(DEPLOYED_CONTROLS,) = (
    each["value"] for each in CONTAINERS["conversion"]["env"] if each["name"] == "SWAPOVER_CHANGES"
)
