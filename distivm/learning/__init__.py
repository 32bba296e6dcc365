"""Independent Cascade probabilities from a log of adoptions. `learner` is the place to start reading."""
