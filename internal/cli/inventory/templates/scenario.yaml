# A made-up radio for the simulated cells: a long hall with a pavement around it.
# As in a real building, some people are never covered, and some passers-by come close to a cell.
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
    outline: &hall [[0, 0], [{{.Porch.Left}}, 0], [{{.Porch.Left}}, 9], [{{.Porch.Right}}, 9], [{{.Porch.Right}}, 0], [{{.Length}}, 0], [{{.Length}}, 24], [0, 24]]
    outer_wall_db: 6              # shop windows
    walls:                        # of a cold store, which no signal enters
      - {from: [0, 2], to: [2, 2], loss_db: 100}
      - {from: [2, 2], to: [2, 0], loss_db: 100}
    cells:
{{- range .Cells}}
      {{text .Name}}: [{{.X}}, 12]
{{- end}}
    macros:
      - {at: [-60, 100], power_dbm: {{.MacroDBm}}}
    routes:
      - {area: *hall, points: 200}
      - {path: [[0.5, 1], [1.5, 1]], points: 2}   # in the cold store
      - {path: [[{{.Porch.X}}, 8.5], [{{.Porch.X}}, 0]], points: 6}   # in the porch
      - {path: [[-6, -6], [{{.Pavement}}, -6], [{{.Pavement}}, 30], [-6, 30], [-6, -6]], points: 200}
