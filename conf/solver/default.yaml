alpha: 1.0e-3
iterations: 20
update: published  # the paper's update; `minimiser` is Gauss-Newton for its functional
weighting: errors  # the data count for less as the noise and the model's error grow
threshold: null  # γ; by default the one stored with the weights
