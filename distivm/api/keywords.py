from distivm.errors import public as naming_keywords  # noqa: F401
