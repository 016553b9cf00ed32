# A small office on a street: one cell, thin walls, and passers-by at the windows.
site:
  name: office
  cells:
    - {name: cell, initial_power_dbm: 4}
  power: {min_dbm: -10, max_dbm: 20, step_db: 2}
radio:
  sinr_threshold_db: 0            # a phone is served when its SINR is above this
  floor_plan:                     # in metres
    outline: &office [[0, 0], [12, 0], [12, 8], [0, 8]]
    outer_wall_db: 10
    walls:                        # a meeting room in the east
      - {from: [8, 0], to: [8, 5], loss_db: 5}
    cells: {cell: [3, 4]}
    macros:
      - {at: [100, 100], power_dbm: 40}
    routes:                       # where phones are; the outline tells inside from outside
      - {area: *office, points: 200}
      - {path: [[-10, -2], [22, -2]], points: 120}     # the pavement
      - {path: [[-3, -2], [-3, 14]], points: 80}       # a side street
