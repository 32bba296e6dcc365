"""Random hold-outs: draw one from a plan, and measure afterwards what the campaign caused.

Start at `design.py` and `effects.py`, which serve `experiment` and `measure`. docs/experiments.md has the
method.
"""
