"""Many runs at once: sweeps, and the figures and claims of the paper."""
