"""A nested run's tests of its own results."""
