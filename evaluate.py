"""The same as `levrc evaluate`. The settings are in conf/evaluate.yaml."""

from levrc.cli.experiments import evaluate

if __name__ == "__main__":
    evaluate()
