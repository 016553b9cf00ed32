# A shop whose traffic follows the day, and whose macro cell is made stronger halfway.
site:
  name: shop
  cells:
    - {name: front, neighbors: [back]}
    - {name: back}
radio:
  sinr_threshold_db: -2
  floor_plan:                     # in metres; the outline is an L
    outline: &shop [[0, 0], [40, 0], [40, 15], [18, 15], [18, 32], [0, 32]]
    outer_wall_db: 12
    walls:
      - {from: [0, 15], to: [14, 15], loss_db: 6}      # the store room
    cells: {front: [27, 7], back: [8, 22]}
    macros:
      - {at: [160, -90], power_dbm: 40}
    routes:
      - {area: *shop, points: 200}
      - {path: [[-4, 36], [-4, -4], [48, -4]], points: 200}
  traffic:
    inside_reports: 300           # in a slot of the busiest hour
    outsiders: 200
    # The share of that for each hour from midnight, when slot 1 begins. A slot is 15 minutes.
    daily: [0, 0, 0, 0, 0, 0, 0.1, 0.3, 0.6, 0.8, 0.9, 1, 1, 1, 0.9, 0.9, 1, 1, 0.8, 0.5, 0.2, 0.1, 0, 0]
  changes:                        # each adds to those before it
    - {slot: 1501, macro_db: 8}
