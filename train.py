"""The same as `levrc train`. The settings are in conf/train.yaml."""

from levrc.cli.experiments import train

if __name__ == "__main__":
    train()
