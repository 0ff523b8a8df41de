"""The named reconstruction methods behind one interface."""
