"""Contracts without blocks, revalued by regression on shared inner paths."""
