# For 'sond demo --serve' and 'sond serve --insecure'. 'sond prometheus --insecure' writes the files named here.
rule_files: [sond-alerts.yml]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [sond-alertmanagers.yml]

scrape_configs:
  - job_name: sond
    scrape_interval: 2s # simulated slots are short
    file_sd_configs:
      - files: [sond-controllers.yml]

  - job_name: sbs-agent
    scrape_interval: 30s
    file_sd_configs:
      - files: [sond-agents.yml]
