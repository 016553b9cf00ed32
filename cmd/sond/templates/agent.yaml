# An agent: it sets the cells' powers and reports their counts. Start it with
# 'sbs-agent run'. Paths are relative to this file.

# name: gateway-1                 # as 'sond status' shows it; by default, the host's name
credential: agent.credential      # 'sond join' writes it, with the controllers' addresses
# controller: sond.example.net:7470   # in place of those addresses
# http_addr: 127.0.0.1:7472       # for /metrics and /healthz
# watch_only: true                # read and count, and write nothing

# Reports wait here until the controller has stored them. Beyond the limit, the oldest go.
spool:
  dir: spool
  max_reports: 10000

sites:
  - name: {{text .Name}}
    # A cell may have a driver or a source of its own, in place of these.
{{- if .Sim}}
    driver:
      sim: {}
    source:
      sim:
        scenario: scenario.yaml
        seed: 1
        # In this scenario every phone reports, served or not. A real cell hears only those that it serves.
        served_only: false
{{- else}}
    # Each command is a list, and runs with no shell. In place of scripts, the driver
    # may be genieacs, and the source counters, prometheus or events: see docs/equipment.md.
    driver:
      exec:
        set: [./set-power, "{cell}", "{power_dbm}"]
        get: [./get-power, "{cell}"]
        timeout: 30s
    source:
      exec:
        totals: [./get-counts, "{cell}"]
        timeout: 30s
        # A real cell hears only the phones that it serves: those that lose it are in no count.
        # Say false only if they are counted as uncovered, as by an app on every phone.
        # A wrong false lets sond turn the power down until people lose their cell.
        served_only: true
{{- end}}
    # The agent refuses an assignment outside these, whatever the controller asks.
    # limits: {min_dbm: -10, max_dbm: 20, max_step_db: 5}
    cells:
{{- range .Cells}}
      - name: {{text .Name}}
{{- end}}
