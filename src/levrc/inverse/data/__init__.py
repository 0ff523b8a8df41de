"""The measured data as the inversion sees them: calibrated, reduced, and with a model of their noise."""
