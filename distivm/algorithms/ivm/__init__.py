"""IVM: its rounds, the planning of their sizes, and the cutting of giant samples."""
