"""The commands behind dvc.yaml, `make ship` and `make tables`."""
