workers: null  # one for each core
