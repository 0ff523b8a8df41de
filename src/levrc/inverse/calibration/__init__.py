"""What the reference tells about a device: its background, contacts and gains, and what is assumed beyond that."""
