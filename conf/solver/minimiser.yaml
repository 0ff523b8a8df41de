defaults: [default, _self_]
update: minimiser
