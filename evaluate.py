"""The same as `levrc evaluate`. The settings are in conf/evaluate.yaml."""

from levrc.cli.experiments import run

if __name__ == "__main__":
    run("evaluate")
