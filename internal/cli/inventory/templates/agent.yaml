# An agent: it sets the cells' powers and reports their counts. Start it with
# 'sbs-agent run'. Paths are relative to this file.
{{- if not .Sim}}
# The first site of a kind has the driver and the sources, marked with &, and the others refer to those.
{{- end}}
name: {{text .Name}}
credential: {{text (print .Name ".credential")}}   # 'sond join --agents' writes it
{{- if not .Sim}}
# watch_only: true                # read and count, and write nothing
{{- end}}

# Reports wait here until the controller has stored them. Beyond the limit, the oldest go.
spool:
  dir: {{text (print .Name ".spool")}}
  max_reports: {{.MaxReports}}

sites:
{{- range .Sites}}
  - name: {{text .Name}}
{{- if $.Sim}}
    driver: {sim: {}}
    source: {sim: {scenario: {{text (print "../scenarios/" .Name ".yaml")}}, seed: 1}}
{{- else}}

{{- if not .HasDevices}}
{{- if $.First "scripts"}}
    driver: &scripts
      exec:
        set: [./set-power, "{site}", "{cell}", "{power_dbm}"]
        get: [./get-power, "{site}", "{cell}"]
{{- else}}
    driver: *scripts
{{- end}}
{{- else if $.First "acs"}}
    driver: &acs
      genieacs:
        url: http://localhost:7557
        preset: tr196-lte
{{- else}}
    driver: *acs
{{- end}}

{{- if not .HasObjects}}
{{- if $.First "counts"}}
    source: &counts
      exec:
        totals: [./get-counts, "{site}", "{cell}"]
        # A real cell hears only the phones that it serves: those that lose it are in no count.
        # A wrong false lets sond turn the power down until people lose their cell.
        served_only: true
{{- else}}
    source: *counts
{{- end}}
{{- else if $.First "counters"}}
    source:
      counters: &counters
        # A folder for each site, since the cells of many sites have objects of one name.
        dir: {{text (print "/var/pm/" .Name)}}
        rsrp_dbm: {preset: lte, covered_from: -110}
    attempts_source: &attempts
      exec:
        totals: [./get-attempts, "{site}", "{cell}"]
{{- else}}
    source: {counters: {<<: *counters, dir: {{text (print "/var/pm/" .Name)}}}}
    attempts_source: *attempts
{{- end}}

{{- end}}
    cells:
{{- range .Cells}}
      - {name: {{text .Name}}
        {{- with .Device}}, device: {{text .}}{{end}}
        {{- with .Objects}}, objects: [{{range $i, $object := .}}{{if $i}}, {{end}}{{text $object}}{{end}}]{{end}}
        {{- with .Element}}, element: {{text .}}{{end}}}
{{- end}}
{{- end}}
