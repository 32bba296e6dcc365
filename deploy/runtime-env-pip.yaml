# Like runtime-env.yaml, for a cluster that has only Ray: each node installs the dependencies first.
working_dir: .
excludes: [/.git, /docs, /tests]
pip: ["charset-normalizer>=3.3", "highspy>=1.8", "numba>=0.61", "numpy>=2.0", "pyarrow>=18", "python-calamine>=0.6.2", "rich>=13.7", "typer>=0.16", "xlsxwriter>=3.1"]
