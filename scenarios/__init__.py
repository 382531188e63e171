"""Real-world and risk-neutral paths, stresses and risk measures."""
