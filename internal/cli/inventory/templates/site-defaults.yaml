# What the sites in this folder share. A site's own file overrides it, key by key.
# See what a change here would do with 'sond apply FOLDER --dry-run'.

# Guard rails, which hold whatever the policy wants.
guard:
  max_step_db: 4                  # a longer move is made in steps
{{- if .Sim}}
  min_coverage_percent: 50        # a setting that is clearly below it is left at once
  # min_interval: 1h              # these two would be slow to watch
  # max_changes_per_day: 6
{{- else}}
  min_coverage_percent: 80        # a setting that is clearly below it is left at once; keep it under today's coverage
  min_interval: 1h
  max_changes_per_day: 6
{{- end}}
  time_zone: UTC                  # of the days, the windows, and the hours that people keep
  # windows:                      # changes only at these times
  #   - {days: [mon-fri], from: "19:00", to: "07:00"}
  # advisory: true                # changes only with 'sond approve'

# Each site's file has its lowest and highest level.
power:
  step_db: {{.StepDB}}
  max_neighbor_gap_db: {{.GapDB}}

pif:
  alpha: 0.7
  # The passers-by on your network, as a mean over the whole week. This is a guess:
  # give each site its own, or each kind of site in a group below.
  outsiders_per_hour: 200

slot:
{{- if .Sim}}
  length: 5s                      # 15m on real cells
  grace: 5s
{{- else if .HasCounterFiles}}
  length: 15m                     # the counter files' period, or a multiple of it
  grace: 35m                      # longer than an agent waits for a file
{{- else}}
  length: 15m
  grace: 2m
{{- end}}

# Settings for the sites whose labels match. A later group overrides an earlier one.
groups:
  # - {selector: region=north, guard: {max_changes_per_day: 2}}
