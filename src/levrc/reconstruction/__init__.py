"""The one path from a measurement to a result, which the command, the Python interface and the evaluation take."""
