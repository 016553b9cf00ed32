# A controller, Prometheus and Grafana. SOND_HOST is this machine's name, as agents and browsers know it.
#   SOND_HOST=... GRAFANA_PASSWORD=... docker compose up --build --detach
name: sond

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-sond: &sond
  <<: *confined
  build: {context: ../.., dockerfile: deploy/docker/Dockerfile}
  read_only: true
  tmpfs: [/tmp]

services:
  sond:
    <<: *sond
    command:
      - serve
      - --data-dir=/var/lib/sond
      - --grpc-addr=:7470
      - --http-addr=:7471
      - --advertise-addr=${SOND_HOST:-localhost}:7470
    ports: ["7470:7470", "7471:7471"]
    volumes: ["sond:/var/lib/sond"]
    healthcheck:
      test: [CMD, sond, credential, list]
      interval: 10s
    restart: unless-stopped

  # Writes Prometheus's token and files, and ends.
  prometheus-files:
    <<: *sond
    command: [prometheus, /monitoring, --replace, "--controller=sond:7470", "--http-addr=sond:7471"]
    volumes: ["sond:/var/lib/sond:ro", "monitoring:/monitoring"]
    depends_on:
      sond: {condition: service_healthy}

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command: [--config.file=/monitoring/prometheus.yml, --storage.tsdb.path=/prometheus, --storage.tsdb.retention.time=90d]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["monitoring:/monitoring:ro", "prometheus:/prometheus"]
    depends_on:
      prometheus-files: {condition: service_completed_successfully}
    restart: unless-stopped

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for Grafana's user admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/sond/dashboards/fleet.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ../grafana:/etc/sond/dashboards:ro
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/sond.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/sond.yaml:ro
    restart: unless-stopped

volumes:
  sond:
  monitoring:
  prometheus:
  grafana:
