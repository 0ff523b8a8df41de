"""Conductivities with few parameters, as closed curves or smooth fields, and their Bayesian fit."""
