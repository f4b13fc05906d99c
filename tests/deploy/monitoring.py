"""What the alert rules and the dashboard ask of Prometheus."""

import json

import yaml

from tests.deploy.compose import ROOT

PROMETHEUS = ROOT / "deploy/prometheus"


def alerts():
    (group,) = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    return {rule["alert"]: rule["expr"] for rule in group["rules"]}


def expressions():
    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/oddstree.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    return [*alerts().values(), *(query.replace("$__rate_interval", "1m") for query in queries)]
