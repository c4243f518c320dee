# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy job and a finished one raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="niti-aggregator", instance="a"}', values: 1x60}
      - {series: 'niti_last_commit_age_seconds{instance="a"}', values: 5x60}
      - {series: 'niti_job_state{job="niti-aggregator", instance="a", state="training"}', values: 1x60}
      - {series: 'niti_job_state{job="niti-aggregator", instance="a", state="stalled"}', values: 0x60}
      - {series: 'niti_updates_accepted_total{instance="a"}', values: 0+10x60}
      - {series: 'niti_updates_refused_total{instance="a", reason="old_round"}', values: 0+1x60}
      - {series: 'niti_updates_refused_total{instance="a", reason="busy"}', values: 0+50x60}
      - {series: 'niti_accuracy_ratio{instance="a"}', values: 0.9x20 0.7x3 0.88x36}
      - {series: 'niti_certificate_expiry_seconds{instance="a", of="own"}', values: 2000000-60x60}
      - {series: 'niti_certificate_expiry_seconds{instance="b", of="own"}', values: Inf Inf}
      - {series: 'niti_warned_workers{instance="a"}', values: 0x20 1x3 0x36}
      - {series: 'niti_last_commit_age_seconds{instance="b"}', values: 0+60x60}
      - {series: 'niti_job_state{job="niti-aggregator", instance="b", state="training"}', values: 0x60}
      - {series: 'niti_job_state{job="niti-aggregator", instance="b", state="finished"}', values: 1x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 60m, exp_samples: []}

  - name: each trouble raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="niti-aggregator", instance="gone"}', values: 0x40}
      - {series: 'niti_last_commit_age_seconds{instance="a"}', values: 0+60x40}
      - {series: 'niti_job_state{job="niti-aggregator", instance="a", state="stalled"}', values: 1x40}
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
              summary: A worker leaves data out, or its certificate is near its end. `niti status` says which.
      - alertname: NitiAggregatorDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: niti-aggregator, instance: gone}
            exp_annotations: {summary: The aggregator does not answer.}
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
