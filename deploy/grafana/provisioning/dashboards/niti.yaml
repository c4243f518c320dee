apiVersion: 1
providers:
  - name: niti
    type: file
    options: {path: /etc/grafana/dashboards}
