# 'sond prometheus' writes the files named here. The alerts and dashboards rely on the jobs' names.
rule_files: [sond-alerts.yml]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [sond-alertmanagers.yml]

scrape_configs:
  # Each controller exports only the sites that it runs, so list them all, and no load balancer.
  - job_name: sond
    scrape_interval: 30s
    scrape_timeout: 25s
    scheme: https
    authorization:
      credentials_file: sond.token
    tls_config:
      ca_file: sond-authority.pem
      server_name: sond.internal # every controller's own certificate has this name
    file_sd_configs:
      - files: [sond-controllers.yml]

  - job_name: sbs-agent
    scrape_interval: 30s
    file_sd_configs:
      - files: [sond-agents.yml]
