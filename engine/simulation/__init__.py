"""Runs: growing, rewinding, branching, summarizing and saving them."""
