# The names are those of docker/compose.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: niti-aggregator
    static_configs:
      - targets: ["aggregator:7701"]
    dns_sd_configs:
      - {names: [standby], type: A, port: 7701}
  - job_name: niti-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 7701}
