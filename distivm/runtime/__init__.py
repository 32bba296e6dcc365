"""Compiling kernels, threads, random streams, and the machine's limits."""
