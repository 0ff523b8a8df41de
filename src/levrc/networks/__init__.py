"""Plain torch modules and their weights files."""
