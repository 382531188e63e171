"""The analysis of change between two valuations."""
