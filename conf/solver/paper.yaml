defaults: [default, _self_]
weighting: paper  # α alone regularises, whatever the noise
