# An aggregator is known by its own niti_info, so the scrape jobs may have any names.
groups:
  - name: niti
    rules:
      # A target that is discovered, as a pod is, may vanish and never be seen down.
      - alert: NitiAggregatorDown
        expr: >
          (up == 0 and on (job, instance) max_over_time(niti_info{role=~"aggregator|standby"}[7d]))
          or on () absent(niti_info{role="aggregator"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The aggregator does not answer.

      # Raise the limit if a round of yours takes longer than this.
      - alert: NitiStalled
        expr: >
          niti_last_commit_age_seconds > 1800
          and on (instance) niti_job_state{state=~"waiting|training|stalled"} == 1
          or on (instance) (niti_running_job_last_commit_age_seconds > 1800
          and on (instance, number) niti_running_job_state{state=~"waiting|training|stalled"})
        labels: {severity: warning}
        annotations:
          summary: No round has been committed for half an hour. `niti status` says why.

      - alert: NitiBelowQuorum
        expr: >
          sum by (instance) (niti_job_state{state=~"waiting|stalled"}
          and on (job, instance) niti_info{role="aggregator"}) > 0
          or count by (instance) (niti_running_job_state{state=~"waiting|stalled"})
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
          summary: A worker sits a job out, leaves data out, or its certificate is near its end. `niti status` says which.

      - alert: NitiJobFailed
        expr: delta(niti_jobs{state="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A submitted job could not begin. `niti jobs` says why.

      # A new job starts its rounds again, and is not held to the last one's accuracy.
      - alert: NitiAccuracyFalling
        expr: >
          max_over_time(niti_accuracy_ratio[1h]) - niti_accuracy_ratio > 0.05
          unless on (job, instance) resets(niti_round[1h]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Accuracy is over five points below its best of the last hour.
