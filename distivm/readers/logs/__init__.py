"""Logs of who adopted what, and when."""
