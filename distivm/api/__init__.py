"""The public functions. Each checks its input once, calls the layers below, and reports."""
