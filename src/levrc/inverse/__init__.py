"""From voltages back to a conductivity, by numerical means alone."""
