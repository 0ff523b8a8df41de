"""Where networks meet problems: which weights suit a problem, what they are shown, and what they make of it."""
