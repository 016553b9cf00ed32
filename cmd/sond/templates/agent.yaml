# An agent: it sets the cells' powers and reports their counts. Start it with
# 'sbs-agent run'. Paths are relative to this file.

# name: gateway-1                 # as 'sond status' shows it; by default, the host's name
credential: agent.credential      # 'sond join' writes it, with the controllers' addresses
# controller: sond.example.net:7470   # in place of those addresses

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
      sim: {scenario: scenario.yaml, seed: 1}
{{- else}}
    # Each command is a list, and runs with no shell.
    driver:
      exec:
        set: [./set-power, "{cell}", "{power_dbm}"]
        get: [./get-power, "{cell}"]
        timeout: 30s
    source:
      exec:
        totals: [./get-counts, "{cell}"]
        timeout: 30s
{{- end}}
    cells:
{{- range .Cells}}
      - name: {{text .Name}}
{{- end}}
