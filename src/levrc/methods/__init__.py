"""The reconstruction methods, one in each file. `registry.py` lists them."""
