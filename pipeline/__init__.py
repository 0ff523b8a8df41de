"""The commands behind dvc.yaml and `make ship`."""
