"""Generating and reading simulated Zarr datasets."""
