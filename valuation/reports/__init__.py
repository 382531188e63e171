"""Excel reports: `pages` lays them out, and each other module writes one job's sheets."""
