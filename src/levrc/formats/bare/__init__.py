"""Bare voltages: cutting numbers into frames, and checking or guessing the protocol that recorded them."""
