# Like runtime-env.yaml, for a cluster that has only Ray: each node installs the dependencies first.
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
pip: ["charset-normalizer>=3.3", "filelock>=3.30", "highspy>=1.8", "jinja2>=3.1", "numba>=0.62", "numpy>=2.0", "pyarrow>=18", "python-calamine>=0.6.2", "rich>=13.7", "typer>=0.16", "xlsxwriter>=3.1"]
