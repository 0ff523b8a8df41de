"""Random conductivities."""
