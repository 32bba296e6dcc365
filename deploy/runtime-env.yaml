# Sends this clone's code to a cluster that has the dependencies, as those made from deploy/ do.
# From the clone's root:
#
#   ray job submit --runtime-env deploy/runtime-env.yaml -- \
#       python -m distivm solve GRAPH --budget 100 --config configs/cluster.toml
working_dir: .
# Only the package and the configs are sent, whatever else lies in the clone. A later line overrules an earlier.
excludes:
  - /*
  - "!/." # the clone itself
  - "!/distivm"
  - /distivm/**/*.*
  - "!/distivm/**/*.py"
  - "!/distivm/report/templates/*"
  - "!/distivm/py.typed"
  - "!/configs"
  - /configs/*
  - "!/configs/*.toml"
  - "!/configs/demo"
