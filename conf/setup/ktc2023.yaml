source: ktc2023  # a built-in name, or the path of a set-up file
