from distivm.cli.messages import show  # noqa: F401
