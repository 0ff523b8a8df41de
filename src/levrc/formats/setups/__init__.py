"""Set-up files: YAML in metres and degrees."""
