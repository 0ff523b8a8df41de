"""CorrectedData and writing set-ups and measurements."""
