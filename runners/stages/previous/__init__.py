"""Follow an earlier result: find it, match its rows, and carry its cluster numbers on."""
