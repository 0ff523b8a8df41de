# The set-up of the LEVR-C paper.
format_version: 1
outline: {shape: rectangle, width: 2, depth: 2}
height: 1
background: 1
electrodes: {count: 32, width: 0.125, first_angle: 0, direction: counterclockwise, model: gap}
protocol: {drive: trigonometric, measure: electrodes, current: 0.25}
simulation_pixels: 320
calderon_radius: 1.4
