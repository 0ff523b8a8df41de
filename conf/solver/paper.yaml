alpha: 1.0e-3
iterations: 20
update: published  # the paper's update; `minimiser` is Gauss-Newton for its functional
threshold: null  # γ; by default the one stored with the weights
