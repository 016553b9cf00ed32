# Scrapes a controller on this machine. docs/operating.md lists the series.
scrape_configs:
  - job_name: sond
    scrape_interval: 1m
    static_configs:
      - targets: ["127.0.0.1:7471"]
