"""Metrics, with a real Prometheus, and the queries that deploy/ makes of them."""

import json
import re
import urllib.error
import urllib.parse
from pathlib import Path

import pytest
import yaml
from harness import ROOT, TOOLS, eventually, fetch, free_port, run

DEPLOY = ROOT / "deploy"


def test_the_configuration_and_the_alert_rules_pass_promtool():
    assert (
        "SUCCESS"
        in run(
            TOOLS / "bin/promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"
        ).stdout
    )
    assert (
        "SUCCESS"
        in run(
            TOOLS / "bin/promtool", "test", "rules", DEPLOY / "prometheus/alerts_test.yml"
        ).stdout
    )


def queries():
    rules = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
    panels = json.loads((DEPLOY / "grafana/dashboards/niti.json").read_text())["panels"]
    return [rule["expr"] for rule in rules] + [
        target["expr"] for panel in panels for target in panel["targets"]
    ]


def test_prometheus_scrapes_a_fleet_and_every_query_has_its_series(parts, fleet):
    aggregator = fleet.aggregator(min_workers=2, rounds=10**6)
    relay = fleet.relay(aggregator.address)
    worker = fleet.worker(aggregator.address, 0, http="127.0.0.1:0")
    fleet.worker(relay.address, 1)
    aggregator.reaches(3)
    noisy = fleet.aggregator(privacy_epsilon=8, state="noisy")
    urls = {
        "aggregator": aggregator.url,
        "relay": relay.url,
        "worker": worker.url,
        "noisy": noisy.url,
    }
    for url in urls.values():
        checked = run(TOOLS / "bin/promtool", "check", "metrics", input=fetch(url + "/metrics"))
        assert checked.stdout + checked.stderr == ""
        assert (fetch(url + "/healthz"), fetch(url + "/readyz")) == ("ok\n", "ready\n")
    assert "worker-0" not in fetch(aggregator.url + "/metrics"), (
        "labels must not grow with the fleet"
    )

    targets = [url.removeprefix("http://") for url in urls.values()]
    jobs = [{"job_name": "kubernetes-pods", "static_configs": [{"targets": targets}]}]
    Path("prometheus.yml").write_text(
        yaml.dump({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs})
    )
    address = f"127.0.0.1:{free_port()}"
    fleet.start(
        TOOLS / "bin/prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=series",
        f"--web.listen-address={address}",
    ).says("ready to receive")

    def ask(query):
        return json.loads(
            fetch(f"http://{address}/api/v1/query?query={urllib.parse.quote(query)}")
        )["data"]["result"]

    eventually(lambda: len(ask("up == 1")) == 4)
    found = ask(next(query for query in queries() if query.startswith("niti_round ")))
    rounds = {series["metric"]["instance"]: float(series["value"][1]) for series in found}
    assert rounds.keys() == {targets[0], targets[3]} and rounds[targets[0]] >= 3
    assert len(queries()) > 15
    for query in queries():
        ask(query)
        selectors = re.findall(r"\b(?:niti_\w+|process_\w+|up)\b(?:\{.*?\})?", query)
        assert selectors and all(ask(selector) for selector in selectors), query


def test_a_worker_is_alive_but_not_ready_without_its_aggregator(parts, fleet):
    url = fleet.worker(f"127.0.0.1:{free_port()}", 0, http="127.0.0.1:0").url
    assert "niti_worker_connected 0" in fetch(url + "/metrics")
    with pytest.raises(urllib.error.HTTPError, match="503"):
        fetch(url + "/readyz")
