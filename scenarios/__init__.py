"""Real-world paths, stresses and risk measures."""
