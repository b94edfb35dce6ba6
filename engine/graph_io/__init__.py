"""Graph files: one module for each format. ``reader`` detects the format and calls its module."""
