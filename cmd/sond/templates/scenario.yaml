# The radio that the simulated cells live in: a long hall with a pavement around it.
site:
  name: {{text .Name}}
  cells:
{{- range .Cells}}
    - {name: {{text .Name}}{{if .Neighbor}}, neighbors: [{{text .Neighbor}}]{{end}}}
{{- end}}
radio:
  sinr_threshold_db: -2
  floor_plan:                     # in metres
    outline: &hall [[0, 0], [{{.Width}}, 0], [{{.Width}}, 24], [0, 24]]
    outer_wall_db: 15
    cells:
{{- range .Cells}}
      {{text .Name}}: [{{.X}}, 12]
{{- end}}
    macros:
      - {at: [-60, 100], power_dbm: 40}
    routes:
      - {area: *hall, points: 200}
      - {path: [[-6, -6], [{{add .Width 6}}, -6], [{{add .Width 6}}, 30], [-6, 30], [-6, -6]], points: 200}
