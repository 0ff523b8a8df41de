"""Outlines, electrodes, protocols, the pixel grid and meshes."""
