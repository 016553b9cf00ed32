# The one-cell warehouse of Wang and Shen's paper: 30 m by 30 m.
site:
  name: warehouse-1
  cells:
    - {name: cell, initial_power_dbm: 4}
  power: {min_dbm: -10, max_dbm: 20, step_db: 2}
radio:
  sinr_threshold_db: 0            # the paper does not give it
  floor_plan:                     # in metres, from the building's centre
    outline: [[-15, -15], [15, -15], [15, 15], [-15, 15]]
    outer_wall_db: 20
    cells: {cell: [12, 8]}
    macros:
      - {at: [100, 100], power_dbm: 40}
    routes:                       # 100 points each; the outline tells inside from outside
      - ellipse: [2, 2]
      - ellipse: [13, 13]
      - ellipse: [24, 24]
      - ellipse: [30, 30]
