"""Each study runs its trials on a `Runner` and returns a `Section` of the report."""
