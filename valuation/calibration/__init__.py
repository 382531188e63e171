"""Fitting processes to price histories and to option quotes."""
