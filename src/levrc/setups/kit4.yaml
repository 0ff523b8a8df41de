# Kuopio's KIT4 tank. With no height, conductivities are sheet conductances.
format_version: 1
outline: {shape: disc, radius: 0.14}
electrodes: {count: 16, width: 0.025, first_angle: 90, direction: clockwise}
protocol: {drive: pairs, measure: pairs, current: 0.001414}
