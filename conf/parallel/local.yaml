workers: null  # one for each core
device: null  # where torch simulates in batches, such as cuda:1 or cpu; null is the trainer's GPU, if it has one
