"""Each study runs its trials on a `Bench` and returns a `Section` of the report."""
