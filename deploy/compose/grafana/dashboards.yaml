apiVersion: 1
providers:
  - name: barwatch
    type: file
    options:
      path: /etc/grafana/dashboards
