"""Metrics, studies and their tables."""
