"""Speed, memory and variance, each measured beside its yardstick in one run."""
