"""The Superstar app and command line. The mathematics is all in ``engine``."""
