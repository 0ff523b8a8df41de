# A Swisstom (Sentec) belt on a drawn chest, seen from the feet: the front is at the top, and the subject's left on the right.
# Electrode 1 is on the sternum, and the numbers run towards the subject's left.
format_version: 4
outline:
  shape: polygon
  vertices: [
    [0.160, 0.000], [0.158, 0.023], [0.152, 0.043], [0.142, 0.061], [0.128, 0.077], [0.110, 0.090],
    [0.089, 0.101], [0.064, 0.109], [0.036, 0.113], [0.000, 0.115], [-0.036, 0.113], [-0.064, 0.109],
    [-0.089, 0.101], [-0.110, 0.090], [-0.128, 0.077], [-0.142, 0.061], [-0.152, 0.043], [-0.158, 0.023],
    [-0.160, 0.000], [-0.158, -0.033], [-0.152, -0.053], [-0.142, -0.070], [-0.128, -0.084], [-0.110, -0.095],
    [-0.089, -0.104], [-0.064, -0.110], [-0.036, -0.112], [0.000, -0.109], [0.036, -0.112], [0.064, -0.110],
    [0.089, -0.104], [0.110, -0.095], [0.128, -0.084], [0.142, -0.070], [0.152, -0.053], [0.158, -0.033]]
front: 90
electrodes: {count: 32, width: 0.015, first_angle: 90, direction: clockwise}
protocol: {drive_skip: 4, measure_skip: 4, include_driven: false, driven_neighbours: 1, voltage_unit: unknown}
pixels: 32
