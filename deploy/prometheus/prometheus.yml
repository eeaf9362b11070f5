global:
  scrape_interval: 15s
  evaluation_interval: 15s
  external_labels:
    # Where people can read docs/runbook.md. Each alert's runbook_url starts with it.
    runbook: http://127.0.0.1:9090/user/runbook.md

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

rule_files:
  - rules.yml

scrape_configs:
  - job_name: barwatch
    static_configs:
      - targets: ["barwatch:9810"]
