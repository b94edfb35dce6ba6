"""Measures of a network. None of them is quadratic in a hub's degree."""
