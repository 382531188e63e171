"""Lévy processes, martingale measures, yield curves and decrements."""
