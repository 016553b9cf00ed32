# An office floor of 100 m by 80 m with 16 cells, between two macro cells.
# Its settings are too many to list, so the paper's policies choose among 40 medoids.
site:
  name: floor-16
  cells:                          # a grid: each names its neighbours to the east and north
    - {name: a1, neighbors: [a2, b1]}
    - {name: a2, neighbors: [a3, b2]}
    - {name: a3, neighbors: [a4, b3]}
    - {name: a4, neighbors: [b4]}
    - {name: b1, neighbors: [b2, c1]}
    - {name: b2, neighbors: [b3, c2]}
    - {name: b3, neighbors: [b4, c3]}
    - {name: b4, neighbors: [c4]}
    - {name: c1, neighbors: [c2, d1]}
    - {name: c2, neighbors: [c3, d2]}
    - {name: c3, neighbors: [c4, d3]}
    - {name: c4, neighbors: [d4]}
    - {name: d1, neighbors: [d2]}
    - {name: d2, neighbors: [d3]}
    - {name: d3, neighbors: [d4]}
    - {name: d4}
  power: {min_dbm: -10, max_dbm: 20, step_db: 5, max_neighbor_gap_db: 5}
radio:
  sinr_threshold_db: -3
  floor_plan:                     # in metres
    outline: &floor [[0, 0], [100, 0], [100, 80], [0, 80]]
    outer_wall_db: 15
    walls:
      - {from: [0, 40], to: [45, 40], loss_db: 8}      # a fire wall, open at the stairs
      - {from: [55, 40], to: [100, 40], loss_db: 8}
      - {from: [50, 0], to: [50, 35], loss_db: 5}
      - {from: [50, 45], to: [50, 80], loss_db: 5}
      - {from: [25, 40], to: [25, 80], loss_db: 3}
      - {from: [75, 0], to: [75, 40], loss_db: 3}
    cells:
      a1: [14, 8]
      a2: [34, 11]
      a3: [66, 13]
      a4: [86, 9]
      b1: [10, 32]
      b2: [40, 27]
      b3: [58, 31]
      b4: [88, 32]
      c1: [15, 49]
      c2: [36, 53]
      c3: [64, 48]
      c4: [84, 51]
      d1: [10, 72]
      d2: [41, 69]
      d3: [61, 67]
      d4: [89, 71]
    macros:
      - {at: [170, 120], power_dbm: 43}
      - {at: [-260, -150], power_dbm: 40}
    routes:
      - {area: *floor, points: 800}
      - {path: [[-6, -6], [106, -6], [106, 86], [-6, 86], [-6, -6]], points: 200}
