# Rensselaer's ACT3 tank. Electrode 32 is on the +x axis.
format_version: 1
outline: {shape: disc, radius: 0.15}
height: 0.016
electrodes: {count: 32, width: 0.025, first_angle: 11.25, direction: counterclockwise}
protocol: {drive: trigonometric, measure: electrodes, current: 0.0002}
