global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: oddstree
    authorization:
      credentials_file: /run/secrets/metrics-token
    static_configs:
      - targets: ["api:8000"]
