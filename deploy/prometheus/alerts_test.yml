# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy job and a finished one raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="pods", instance="a"}', values: 1x60}
      - {series: 'niti_info{job="pods", instance="a", role="aggregator"}', values: 1x60}
      - {series: 'up{job="pods", instance="another program"}', values: 0x60}
      - {series: 'niti_info{job="pods", instance="r", role="relay"}', values: 1x60}
      - {series: 'niti_job_state{job="pods", instance="r", state="waiting"}', values: 1x60}
      - {series: 'niti_round{instance="next"}', values: 30x20 1+1x40}
      - {series: 'niti_accuracy_ratio{instance="next"}', values: 0.9x20 0.5x40}
      - {series: 'niti_jobs{instance="a", state="failed"}', values: 2x60}
      - {series: 'niti_last_commit_age_seconds{instance="a"}', values: 5x60}
      - {series: 'niti_job_state{job="pods", instance="a", state="training"}', values: 1x60}
      - {series: 'niti_job_state{job="pods", instance="a", state="stalled"}', values: 0x60}
      - {series: 'niti_updates_accepted_total{instance="a"}', values: 0+10x60}
      - {series: 'niti_updates_refused_total{instance="a", reason="old_round"}', values: 0+1x60}
      - {series: 'niti_updates_refused_total{instance="a", reason="busy"}', values: 0+50x60}
      - {series: 'niti_accuracy_ratio{instance="a"}', values: 0.9x20 0.7x3 0.88x36}
      - {series: 'niti_certificate_expiry_seconds{instance="a", of="own"}', values: 2000000-60x60}
      - {series: 'niti_certificate_expiry_seconds{instance="b", of="own"}', values: Inf Inf}
      - {series: 'niti_warned_workers{instance="a"}', values: 0x20 1x3 0x36}
      - {series: 'niti_last_commit_age_seconds{instance="b"}', values: 0+60x60}
      - {series: 'niti_job_state{job="pods", instance="b", state="training"}', values: 0x60}
      - {series: 'niti_job_state{job="pods", instance="b", state="finished"}', values: 1x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 60m, exp_samples: []}

  - name: each trouble raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="pods", instance="gone"}', values: 1 0x40}
      - {series: 'niti_info{job="pods", instance="gone", role="aggregator"}', values: 1 stale}
      - {series: 'niti_info{job="pods", instance="a", role="aggregator"}', values: 1x40}
      - {series: 'niti_jobs{instance="a", state="failed"}', values: 0x5 1x35}
      - {series: 'niti_last_commit_age_seconds{instance="a"}', values: 0+60x40}
      - {series: 'niti_job_state{job="pods", instance="a", state="stalled"}', values: 1x40}
      - {series: 'niti_updates_accepted_total{instance="a"}', values: 0+10x40}
      - {series: 'niti_updates_refused_total{instance="a", reason="malformed"}', values: 0+4x40}
      - {series: 'niti_accuracy_ratio{instance="a"}', values: 0.9x10 0.8x30}
      - {series: 'niti_certificate_expiry_seconds{instance="a", of="callers"}', values: 1210000-60x40}
      - {series: 'niti_warned_workers{instance="a"}', values: 2x40}
    alert_rule_test:
      - {alertname: NitiCertificateExpiring, eval_time: 6m, exp_alerts: []}
      - alertname: NitiCertificateExpiring
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, of: callers}
            exp_annotations: {summary: A certificate expires within two weeks. `niti status` says whose.}
      - alertname: NitiWorkerWarnings
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A worker sits a job out, leaves data out, or its certificate is near its end. `niti status` says which.
      - alertname: NitiAggregatorDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: pods, instance: gone}
            exp_annotations: {summary: The aggregator does not answer.}
      - alertname: NitiJobFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, state: failed}
            exp_annotations: {summary: A submitted job could not begin. `niti jobs` says why.}
      - {alertname: NitiStalled, eval_time: 29m, exp_alerts: []}
      - alertname: NitiStalled
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: No round has been committed for half an hour. `niti status` says why.
      - alertname: NitiBelowQuorum
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Too few workers are there to start or finish a round.}
      - alertname: NitiManyRefusals
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Over a fifth of the updates are refused.}
      - alertname: NitiAccuracyFalling
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Accuracy is over five points below its best of the last hour.}

  - name: a job that is not the first is watched too
    interval: 1m
    input_series:
      - {series: 'niti_running_job_state{instance="a", number="1", state="training"}', values: 1x40}
      - {series: 'niti_running_job_last_commit_age_seconds{instance="a", number="1"}', values: 5x40}
      - {series: 'niti_running_job_state{instance="a", number="2", state="waiting"}', values: 1x40}
      - {series: 'niti_running_job_last_commit_age_seconds{instance="a", number="2"}', values: 0+60x40}
      - {series: 'niti_running_job_state{instance="a", number="3", state="paused"}', values: 1x40}
      - {series: 'niti_running_job_last_commit_age_seconds{instance="a", number="3"}', values: 0+60x40}
    alert_rule_test:
      - alertname: NitiStalled
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, number: "2"}
            exp_annotations:
              summary: No round has been committed for half an hour. `niti status` says why.
      - alertname: NitiBelowQuorum
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Too few workers are there to start or finish a round.}

  - name: an aggregator's pod that vanishes is missed
    interval: 1m
    input_series:
      - {series: 'up{job="pods", instance="a"}', values: 1x5 stale}
      - {series: 'niti_info{job="pods", instance="a", role="aggregator"}', values: 1x5 stale}
    alert_rule_test:
      - {alertname: NitiAggregatorDown, eval_time: 5m, exp_alerts: []}
      - alertname: NitiAggregatorDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, role: aggregator}
            exp_annotations: {summary: The aggregator does not answer.}
