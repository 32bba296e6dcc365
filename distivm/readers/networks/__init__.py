"""Graphs in any format, as batches of edges."""
