"""Reading and writing set-ups and measurements."""
