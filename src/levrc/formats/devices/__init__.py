"""One file for each device or program: from its variables or text to a `Recording`."""
