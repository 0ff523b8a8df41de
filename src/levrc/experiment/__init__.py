"""What training and evaluation share: Hydra configs and W&B runs."""
