"""Market-consistent values inside real-world scenarios: one-year risk and ALM."""
