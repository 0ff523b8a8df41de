"""The same as `levrc train`. The settings are in conf/train.yaml."""

from levrc.cli.experiments import run

if __name__ == "__main__":
    run("train")
