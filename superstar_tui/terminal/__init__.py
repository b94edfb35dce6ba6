"""Terminal drivers, themes and exit handling: input, bandwidth, colours and disconnection."""
