"""The settings of a run: their validation, and their conversion to and from flags."""
