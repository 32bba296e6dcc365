"""What the algorithms share: the loop, a run's steps and state, bounds, checkpoints and limits."""
