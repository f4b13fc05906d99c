import json
import os
import re
import signal
import stat
from pathlib import Path

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from oddstree import Client
from oddstree.journal.log.export_file import read_log
from tests.deploy.compose import Deployment, config, make_env
from tests.deploy.monitoring import PROMETHEUS, expressions
from tests.stack import PATIENCE
from tests.waiting import wait_until

SECRETS = ["REDIS_PASSWORD", "ODDSTREE_OPERATOR_TOKEN", "GRAFANA_PASSWORD"]


def test_secrets_are_made_once_and_kept_private(tmp_path):
    (tmp_path / ".env").write_text("REDIS_MAXMEMORY=8gb")
    made = make_env(tmp_path).read_text()
    values = dict(line.split("=") for line in made.split())
    assert values.pop("REDIS_MAXMEMORY") == "8gb"
    assert list(values) == SECRETS
    assert [len(value) for value in set(values.values())] == [48] * 3
    assert make_env(tmp_path).read_text() == made
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600


@pytest.mark.parametrize("secret", SECRETS)
def test_no_secret_has_a_default(tmp_path, secret):
    env = make_env(tmp_path)
    env.write_text(re.sub(f"{secret}=.*", f"{secret}=", env.read_text()))
    with pytest.raises(ValueError, match=f"{secret}.*make-env"):
        config(env)


def test_only_loopback_is_published_and_every_mount_exists(tmp_path):
    services = config(make_env(tmp_path), "--profile", "monitoring")["services"]
    published = {name: each["ports"] for name, each in services.items() if "ports" in each}
    assert published.keys() == {"api", "prometheus", "grafana"}
    assert {port["host_ip"] for ports in published.values() for port in ports} == {"127.0.0.1"}
    volumes = [volume for each in services.values() for volume in each.get("volumes", ())]
    assert all(Path(each["source"]).exists() for each in volumes if each["type"] == "bind")
    (scrape,) = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())["scrape_configs"]
    (secret,) = services["prometheus"]["secrets"]
    assert scrape["authorization"]["credentials_file"] == f"/run/secrets/{secret['source']}"


def test_the_archive_gets_its_keys_from_its_own_file_and_never_from_the_shell(tmp_path):
    names = "ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "REGION", "ENDPOINT_URL"
    env, shell = make_env(tmp_path), {f"AWS_{name}": "personal" for name in names}

    def given():
        place = "--file", "docker-compose.yml", "--project-directory", tmp_path
        services = config(env, *place, shell=shell)["services"]
        found = {
            name: {key: it for key, it in each["environment"].items() if key.startswith("AWS_")}
            for name, each in services.items()
        }
        return {name: variables for name, variables in found.items() if variables}

    assert given() == {}
    (tmp_path / "archive.env").write_text("".join(f"{name}=ours\n" for name in shell))
    ours = dict.fromkeys(shell, "ours")
    assert given() == dict.fromkeys(["worker", "standby", "api", "jobs"], ours)
    assert stat.S_IMODE((tmp_path / "archive.env").stat().st_mode) == 0o600


def test_a_changed_metrics_token_changes_the_service_so_that_compose_makes_it_anew(tmp_path):
    env, services = make_env(tmp_path), []
    for token in "one", "other":
        env.write_text(f"{env.read_text()}METRICS_TOKEN={token}\n")
        services.append(config(env, "--profile", "monitoring")["services"])
    assert [name for name in services[0] if services[0][name] != services[1][name]] == [
        "prometheus"
    ]


@pytest.fixture
def deployment(tmp_path):
    env = make_env(tmp_path)
    env.write_text(env.read_text() + "ODDSTREE_STARTING_POINTS=250\nODDSTREE_MARKET=bikes\n")
    with Deployment(config(env)["services"], tmp_path) as deployment:
        deployment.up()
        yield deployment


@pytest.mark.timeout(900)
def test_the_services_run_a_market_and_their_health_checks_tell_the_truth(deployment):
    url = deployment.localized("api", "http://api:8000")
    made = deployment.exec("api", "oddstree", "token", "create", "operator", "--json")
    with Client(url, json.loads(made.stdout)["token"], "bikes", timeout=PATIENCE) as market:
        market.join("amy")
        assert market.position("amy").cash == 250
        receipt = market.edit("amy", {"beta": "yes"}, 0.8)
        _exports_to_its_volume(deployment, market, receipt)
        _serves_every_metric_in_use(url, market)
        _opens_again_without_harm(deployment, market)
        _tells_a_stuck_standby_from_a_working_one(deployment, market)
    assert "NOAUTH" in _ping_without_a_password(deployment)
    assert deployment.stop("redis") == 0
    assert not deployment.healthy("redis")
    assert not deployment.healthy("api")
    deployment.start("redis")
    wait_until(lambda: deployment.healthy("api"))
    with Client(url, json.loads(made.stdout)["token"], "bikes", timeout=PATIENCE) as market:
        assert market.status().hash == receipt.hash
    assert [deployment.stop(name) for name in ("api", "worker", "standby")] == [0] * 3


def _exports_to_its_volume(deployment, market, receipt):
    job = market.start_job("export")
    path = Path(wait_until(lambda: market.job(job.id).result, 300)["path"])
    assert path.parent == Path(deployment.localized("jobs", "/exports")).resolve()
    assert list(read_log(path))[-1].hash == receipt.hash


def _serves_every_metric_in_use(url, market):
    wait_until(lambda: market.status().audit, 300)
    headers = {"Authorization": f"Bearer {market.create_token('auditor').token}"}
    text = httpx.get(f"{url}/metrics", headers=headers, timeout=PATIENCE, trust_env=False).text
    served = {s.name for family in text_string_to_metric_families(text) for s in family.samples}
    used = set(re.findall(r"oddstree_\w+", " ".join(expressions())))
    assert used
    assert used <= served


def _opens_again_without_harm(deployment, market):
    head = market.status().hash
    again = deployment.exec("open", "oddstree", *deployment.services["open"]["command"])
    assert (again.returncode, market.status().hash) == (0, head)


def _tells_a_stuck_standby_from_a_working_one(deployment, market):
    leader = int(wait_until(lambda: market.status().leader).split(":")[-2])
    name = next(n for n in ("worker", "standby") if deployment.processes[n].pid != leader)
    standby = deployment.processes[name]
    standby.send_signal(signal.SIGSTOP)
    os.waitpid(standby.pid, os.WUNTRACED)
    heartbeat = Path(deployment.localized(name, "/tmp/heartbeat"))
    os.utime(heartbeat, (0, heartbeat.stat().st_mtime - 120))  # Instead of waiting that long.
    assert not deployment.healthy(name)
    standby.send_signal(signal.SIGCONT)
    wait_until(lambda: deployment.healthy(name))


def _ping_without_a_password(deployment):
    return deployment.exec("api", "redis-cli", "ping").stdout
