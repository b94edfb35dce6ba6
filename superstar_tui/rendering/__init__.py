"""Numbers, tables, charts and networks as lines of text, for the app and the command line."""
