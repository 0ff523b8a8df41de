"""Speed and memory, beside the usual ways of doing the same work. Run with `make bench`."""
