defaults: [default, _self_]
strategy: ddp_spawn  # plain ddp starts the whole command line again, with every job of a multirun
devices: 2
