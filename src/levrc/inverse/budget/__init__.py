"""The error budget of a Bayesian fit: the noise model, refined by terms whose sizes the evidence sets."""
