"""The public functions and their results, one job a module. `valuation` re-exports them."""
