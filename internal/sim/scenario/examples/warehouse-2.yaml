# The two-cell warehouse of Wang and Shen's paper: 40 m by 40 m, with 19 settings.
site:
  name: warehouse-2
  cells:
    - {name: north, neighbors: [south]}
    - {name: south}
  power: {min_dbm: -10, max_dbm: 20, step_db: 5, max_neighbor_gap_db: 5}
radio:
  sinr_threshold_db: 0            # the paper does not give it
  floor_plan:                     # in metres, from the building's centre
    outline: [[-20, -20], [20, -20], [20, 20], [-20, 20]]
    outer_wall_db: 20
    cells: {north: [16, 17], south: [-15, -11]}
    macros:
      - {at: [100, 100], power_dbm: 40}
    routes:                       # 100 points each; nor does the paper give these
      - ellipse: [3, 3]
      - ellipse: [18, 18]
      - ellipse: [30, 30]
      - ellipse: [36, 36]
