"""Capital by a standard formula, the risk margin and own funds."""
