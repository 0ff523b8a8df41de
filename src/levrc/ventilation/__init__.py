"""Breaths and the measures of ventilation, from a recording of a chest."""
