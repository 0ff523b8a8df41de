"""The readers, which each take a `File` and give its contents, or None if it is not theirs. See `registry.py`."""
