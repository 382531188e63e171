"""Contracts as frozen data, the option blocks, and each contract's reduction to blocks."""
