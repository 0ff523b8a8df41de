"""Training the networks with Lightning."""
