# A made-up radio for the simulated cells: a long hall with a pavement around it.
site:
  name: {{text .Name}}
  cells:
{{- range .Cells}}
    - {name: {{text .Name}}}
{{- end}}
radio:
  sinr_threshold_db: -2
  shadowing_db: {cells: 0, macro: 0}   # with it, each site would take megabytes
  traffic: {inside_reports: 200, outsiders: 200}
  floor_plan:                     # in metres
    outline: &hall [[0, 0], [{{.Length}}, 0], [{{.Length}}, 24], [0, 24]]
    outer_wall_db: 6              # shop windows
    cells:
{{- range .Cells}}
      {{text .Name}}: [{{.X}}, 12]
{{- end}}
    macros:
      - {at: [-60, 100], power_dbm: {{.MacroDBm}}}
    routes:
      - {area: *hall, points: 200}
      - {path: [[-6, -6], [{{.Pavement}}, -6], [{{.Pavement}}, 30], [-6, 30], [-6, -6]], points: 200}
