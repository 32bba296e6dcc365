"""Locations, folders, object storage, atomic writes, and the formats of results."""
