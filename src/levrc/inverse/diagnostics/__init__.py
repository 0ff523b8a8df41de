"""Figures that say how far to trust a measurement or a picture. `reconstruction/remarks` puts them into words."""
