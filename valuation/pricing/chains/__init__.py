"""The forward recursion for funds that pay, lapse and reset according to their state."""
