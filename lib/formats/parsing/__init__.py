"""What readers are built from: bytes to lines, lines to cells, and cells to values."""
