"""A lock-free sparse Markov chain in shared memory."""
