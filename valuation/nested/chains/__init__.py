"""Funds that reduce to chains, revalued one by one by the backward recursion."""
