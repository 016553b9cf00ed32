# A clinic as real cells see it. People keep hours, and a phone that no cell serves is in no count.
site:
  name: clinic
  cells:
    - {name: reception, neighbors: [surgery], initial_power_dbm: 15}
    - {name: surgery, neighbors: [ward], initial_power_dbm: 15}
    - {name: ward, initial_power_dbm: 15}
  pif: {outsiders_per_hour: 300}  # the mean over the week
radio:
  sinr_threshold_db: -3           # a passer-by tries to register when the macro cell's SINR is below this
  floor_plan:                     # in metres
    outline: &clinic [[0, 0], [72, 0], [72, 22], [0, 22]]
    outer_wall_db: 12
    walls:
      - {from: [24, 0], to: [24, 18], loss_db: 6}
      - {from: [48, 4], to: [48, 22], loss_db: 9}
    cells: {reception: [11, 7], surgery: [36, 12], ward: [61, 13]}
    macros:
      - {at: [150, 170], power_dbm: 40}
    routes:
      - {area: *clinic, points: 240}
      - {path: [[-5, 26], [-5, -5], [80, -5]], points: 200}
  people:
    members: 120
    hours:                        # the share who are in, for each hour from midnight
      weekdays: [0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.3, 0.6, 0.9, 1, 1, 1, 0.8, 0.9, 1, 1, 0.9, 0.7, 0.5, 0.3, 0.2, 0.2, 0.2, 0.2]
      saturday: [0.2]             # one share for the whole day, and Sunday is like it
    passers_by: {per_hour: 300}   # with a rush in the morning and in the evening
    service: {rsrp_threshold_dbm: -106}
  counters:
    served_only: true
    histograms: [rsrp_dbm, cqi]
  traffic: {outside_total: false} # a real cell cannot count passers-by
