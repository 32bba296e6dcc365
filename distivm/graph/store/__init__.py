"""The graph store: one versioned, checksummed file that is mapped into memory, not parsed."""
