# The warehouse of the paper's test for a Gaussian PIF. It gives only the size and the macro cell's distance.
site: {name: hall, cells: [{name: cell}]}
radio:
  floor_plan:
    outline: [[-20, -15], [20, -15], [20, 15], [-20, 15]]
    cells: {cell: [12, 0]}
    macros: [{at: [12, DISTANCE]}]
    routes:
      - ellipse: [3, 2]
      - ellipse: [18, 13]
      - ellipse: [30, 24]
      - ellipse: [36, 30]
