"""The panels. Each draws a screen state, and does nothing else."""
