# Arguments of Lightning's Trainer.
accelerator: auto
devices: 1
precision: auto  # bfloat16 where the device has it, otherwise float32
max_epochs: 24
log_every_n_steps: 50
