import subprocess

import pytest
import yaml

from tests.deploy.compose import ROOT, program
from tests.deploy.monitoring import PROMETHEUS, alerts, expressions

# A sample a minute for half an hour, in promtool's notation: `start+step x count`.
WELL = {
    'up{job="oddstree"}': "1+0x30",
    "oddstree_up": "1+0x30",
    "oddstree_leader": "1+0x30",
    "oddstree_oldest_command_age_seconds": "0.1+0x30",
    "oddstree_replica_lag_events": "5+0x30",
    "oddstree_redis_memory_bytes": "700+0x30",
    "oddstree_redis_max_memory_bytes": "1000+0x30",
    "oddstree_last_seq": "50+100x30",
    "oddstree_audit_ok": "1+0x30",
    "oddstree_alarms": "0+0x30",
    "oddstree_archive_ok": "1+0x30",
    "oddstree_audit_seq": "0+100x30",
    "oddstree_audit_timestamp_seconds": "0+60x30",
    'oddstree_http_requests_total{status="200"}': "0+100x30",
    'oddstree_http_requests_total{status="503"}': "0+1x30",
    'oddstree_latency_seconds_bucket{le="0.5"}': "0+100x30",
    'oddstree_latency_seconds_bucket{le="5"}': "0+100x30",
    'oddstree_latency_seconds_bucket{le="+Inf"}': "0+100x30",
}
NO_AUDITS = {"oddstree_audit_seq": "0+0x30", "oddstree_audit_timestamp_seconds": "0+0x30"}
CASES = [
    (None, {}),
    (None, {"oddstree_redis_max_memory_bytes": "0+0x30"}),
    (None, NO_AUDITS | {"oddstree_last_seq": "0+0x30"}),
    (None, {"oddstree_leader": "1+0x29 0"}),
    ("MarketUnreachable", {'up{job="oddstree"}': "0+0x30"}),
    ("MarketUnreachable", {"oddstree_up": "0+0x30"}),
    ("AuditFailed", {"oddstree_audit_ok": "1+0x29 0"}),
    ("AlarmRaised", {"oddstree_alarms": "0+0x29 1"}),
    ("ArchiveFailing", {"oddstree_archive_ok": "1+0x25 0+0x4"}),
    ("NoLeader", {"oddstree_leader": "0+0x30"}),
    ("QueueStalled", {"oddstree_oldest_command_age_seconds": "0+60x30"}),
    ("RedisFilling", {"oddstree_redis_memory_bytes": "850+0x30"}),
    ("RequestsFailing", {'oddstree_http_requests_total{status="503"}': "0+20x30"}),
    ("CommandsSlow", {'oddstree_latency_seconds_bucket{le="0.5"}': "0+90x30"}),
    ("ApiBehind", {"oddstree_replica_lag_events": "0+500x30"}),
    ("JobsStopped", NO_AUDITS),
    ("JobsStopped", dict.fromkeys(NO_AUDITS, "_")),
]


def promtool(folder, *words, content):
    (folder / "input.yml").write_text(yaml.safe_dump(content))
    command = [program("promtool"), *words, folder / "input.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(("alert", "changes"), CASES)
def test_each_trouble_raises_its_alert_and_no_other(tmp_path, alert, changes):
    series = [{"series": name, "values": values} for name, values in (WELL | changes).items()]
    firing = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "30m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [firing]}
    content = {"rule_files": [str(PROMETHEUS / "alerts.yml")], "tests": [test]}
    promtool(tmp_path, "test", "rules", content=content)


def test_prometheus_accepts_its_configuration_and_every_query(tmp_path):
    configuration = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    promtool(tmp_path, "check", "config", "--syntax-only", content=configuration)
    rules = [{"record": f"query_{n}", "expr": each} for n, each in enumerate(expressions())]
    promtool(tmp_path, "check", "rules", content={"groups": [{"name": "all", "rules": rules}]})


def test_every_alert_is_tried_and_has_its_line_in_the_runbook():
    runbook = (ROOT / "docs/operations.md").read_text()
    assert {alert for alert, _ in CASES if alert} == alerts().keys()
    assert all(f"| `{alert}` |" in runbook for alert in alerts())
