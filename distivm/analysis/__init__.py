"""What is asked of a finished plan: its reach, its reserves and its rivals."""
