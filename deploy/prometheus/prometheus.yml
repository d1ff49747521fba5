# For docker-compose.yml, where the name `worker` resolves to every replica.
global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: reseal
    dns_sd_configs:
      - { names: [worker], type: A, port: 9464, refresh_interval: 10s }
