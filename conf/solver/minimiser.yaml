defaults: [paper, _self_]
update: minimiser
