"""The noise in a measurement, as every method weighs by it."""
