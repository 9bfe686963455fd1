"""deploy/alerts.yml, under Prometheus's own tool."""

import re
import shutil

import yaml

from tests.service.processes import ROOT, require, run

RULES_FILE = ROOT / "deploy/alerts.yml"
ALERTS = [rule["alert"] for rule in yaml.safe_load(RULES_FILE.read_text())["groups"][0]["rules"]]
# A first value and a rise for each minute.
HEALTHY = {
    "up{}": "1+0",
    "fran_redis_up{}": "1+0",
    "fran_redis_full{}": "0+0",
    "fran_redis_takes_jobs{}": "1+0",
    "fran_redis_memory_used_bytes{}": "60+0",
    "fran_redis_memory_limit_bytes{}": "100+0",
    "fran_workers{}": "2+0",
    'fran_jobs_queued{priority="batch"}': "50+0",
    'fran_job_wait_seconds_count{priority="batch"}': "0+10",
    "fran_attempts_lost_total{}": "7+0",
    'fran_http_responses_total{status="200"}': "0+100",
    'fran_http_responses_total{status="503"}': "0+1",
    'fran_tenant_http_responses_total{status="429",tenant="a"}': "5+0",
    'fran_devices_served_total{route="jobs"}': "0+100",
    'fran_devices_unserved_total{route="jobs"}': "0+1",
}
FAULTS = {
    "FranGatewayDown": {"up{}": "0+0"},
    "FranRedisUnavailable": {"fran_redis_up{}": "0+0"},
    "FranRedisMemoryHigh": {"fran_redis_memory_used_bytes{}": "60+1"},
    "FranRedisFull": {"fran_redis_full{}": "1+0", "fran_redis_takes_jobs{}": "0+0"},
    "FranRedisRefusesJobs": {"fran_redis_takes_jobs{}": "0+0"},
    "FranNoWorkers": {"fran_workers{}": "0+0"},
    "FranQueueStuck": {'fran_job_wait_seconds_count{priority="batch"}': "9+0"},
    "FranAttemptsLost": {"fran_attempts_lost_total{}": "0+1"},
    "FranServerErrors": {'fran_http_responses_total{status="503"}': "0+10"},
    "FranTenantRefused": {'fran_tenant_http_responses_total{status="429",tenant="a"}': "0+1"},
    "FranDevicesUnserved": {'fran_devices_unserved_total{route="jobs"}': "0+20"},
}


def case(changes, firing):
    series = [
        {"series": name.replace("{", '{job="fran",instance="one",'), "values": f"{values}x40"}
        for name, values in (HEALTHY | changes).items()
    ]
    expected = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
    query = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "30m", "exp_samples": expected}
    return {"interval": "1m", "input_series": series, "promql_expr_test": [query]}


def test_each_fault_fires_its_alert_and_no_other(tmp_path):
    require(shutil.which("promtool"), "promtool")
    cases = [case({}, []), *(case(FAULTS[name], [name]) for name in ALERTS)]
    (tmp_path / "cases.yml").write_text(yaml.safe_dump({"rule_files": [str(RULES_FILE)], "tests": cases}))
    for command in (("check", "rules", RULES_FILE), ("test", "rules", tmp_path / "cases.yml")):
        status, output, errors = run("promtool", *command)
        assert status == 0, output + errors


def assert_alerts_fit(metrics_text):
    """For a service whose metrics name tenants."""
    require(shutil.which("promtool"), "promtool")
    assert run("promtool", "check", "metrics", stdin=metrics_text.encode()) == (0, "", "")
    assert set(re.findall(r"fran_\w+", RULES_FILE.read_text())) <= set(re.findall(r"(?m)^\w+", metrics_text))
