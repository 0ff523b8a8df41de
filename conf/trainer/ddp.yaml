defaults: [default, _self_]
strategy: ddp_spawn  # plain ddp relaunches the command line, which breaks under --multirun
devices: 2
