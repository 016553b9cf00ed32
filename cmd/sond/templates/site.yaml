# A site: one building's small cells. Only name and cells are required.
# Check it with 'sond check', and give it to the controller with 'sond apply'.
name: {{text .Name}}

# Neighbours keep within max_neighbor_gap_db of each other; naming a pair once is enough.
# initial_power_dbm is the cell's power today. It need not be one of the levels below.
cells:
{{- range .Cells}}
  - {name: {{text .Name}}{{if .Neighbor}}, neighbors: [{{text .Neighbor}}]{{end}}, initial_power_dbm: 5}
{{- end}}

# sond may try any of these levels on the air. Allow only those that you can live with.
power:
  min_dbm: -10
  max_dbm: 20
  step_db: 5
  max_neighbor_gap_db: 5

# A slot's score is alpha × coverage − (1 − alpha) × leakage, in percent.
pif:
  alpha: 0.7
  # Leakage is registration attempts over the outsiders who pass, and a cell cannot see
  # those. Give the passers-by on your network as the mean over the whole week, nights
  # and weekends too: a week's total over 168 hours. Too low a number makes sond keep
  # the power down; you can change it later and keep what was learned.
  outsiders_per_hour: 200
  # Each report says whether it counts only the phones that the cells serve, as a real
  # cell's counters do. Say so here for an agent or a client that is too old to.
  # served_only: true

# A slot ends on a UTC multiple of its length, and then waits for reports for its grace.
slot:
{{- if .Sim}}
  length: 1s                      # 15m on real cells
  grace: 1s
{{- else}}
  length: 15m
  grace: 2m
{{- end}}

# Guard rails, which hold whatever the policy wants. A cell may also have a min_dbm and a
# max_dbm of its own. 'sond simulate SCENARIO --site site.yaml' shows what they cost.
guard:
  max_step_db: 5                  # a longer move is made in steps
{{- if .Sim}}
  min_coverage_percent: 50        # a setting that is clearly below it is left at once
  # min_interval: 1h              # these two would be slow to watch
  # max_changes_per_day: 6
{{- else}}
  min_coverage_percent: 90        # a setting that is clearly below it is left at once; keep it under today's coverage
  min_interval: 1h
  max_changes_per_day: 6
{{- end}}
  # The site's own, such as Europe/Berlin. It is that of the days and the windows, and of
  # the weekly profile that sond learns of the people, which must follow summer time.
  time_zone: UTC
  # windows:                      # changes only at these times
  #   - {days: [mon-fri], from: "19:00", to: "07:00"}
  #   - {days: [sat, sun]}
  # advisory: true                # changes only with 'sond approve'

# What a change of power costs the people on calls, in PIF.
switching:
  cost_per_db: 0.2

# The default needs no tuning.
policy:
  name: {{.Policy}}
