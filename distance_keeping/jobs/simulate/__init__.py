"""A simulated dive."""
