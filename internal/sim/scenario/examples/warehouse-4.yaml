# The four-cell warehouse of Wang and Shen's paper: 50 m by 40 m.
site:
  name: warehouse-4
  cells:                          # a chain of neighbours, which gives the paper's 149 settings
    - {name: north-east, neighbors: [south-east]}
    - {name: south-east, neighbors: [north-west]}
    - {name: north-west, neighbors: [south-west]}
    - {name: south-west}
  power: {min_dbm: -10, max_dbm: 20, step_db: 5, max_neighbor_gap_db: 5}
radio:
  sinr_threshold_db: 0            # the paper does not give it
  floor_plan:                     # in metres, from the building's centre
    outline: [[-25, -20], [25, -20], [25, 20], [-25, 20]]
    outer_wall_db: 20
    cells:
      north-east: [20, 18]
      south-east: [11, -19]
      north-west: [-11, 18.5]
      south-west: [-10.5, -19]
    macros:
      - {at: [100, 100], power_dbm: 40}
    routes:                       # 100 points each; nor does the paper give these
      - ellipse: [3, 2]
      - ellipse: [22, 17]
      - ellipse: [38, 32]
      - ellipse: [45, 38]
