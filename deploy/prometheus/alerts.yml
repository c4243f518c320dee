groups:
  - name: niti
    rules:
      - alert: NitiAggregatorDown
        expr: up{job="niti-aggregator"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The aggregator does not answer.

      # Raise the limit if a round of yours takes longer than this.
      - alert: NitiStalled
        expr: >
          niti_last_commit_age_seconds > 1800
          and on (instance) niti_job_state{state=~"waiting|training|stalled"} == 1
        labels: {severity: warning}
        annotations:
          summary: No round has been committed for half an hour. `niti status` says why.

      - alert: NitiBelowQuorum
        expr: sum by (instance) (niti_job_state{job="niti-aggregator", state=~"waiting|stalled"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Too few workers are there to start or finish a round.

      - alert: NitiManyRefusals
        expr: >
          sum by (instance) (increase(niti_updates_refused_total{reason!~"busy|duplicate"}[15m]))
          > 5 + sum by (instance) (increase(niti_updates_accepted_total[15m])) / 4
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the updates are refused.

      # Lower the limit if your certificates last under two months.
      - alert: NitiCertificateExpiring
        expr: niti_certificate_expiry_seconds < 14 * 24 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A certificate expires within two weeks. `niti status` says whose.

      - alert: NitiWorkerWarnings
        expr: niti_warned_workers > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A worker leaves data out, or its certificate is near its end. `niti status` says which.

      - alert: NitiAccuracyFalling
        expr: max_over_time(niti_accuracy_ratio[1h]) - niti_accuracy_ratio > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Accuracy is over five points below its best of the last hour.
