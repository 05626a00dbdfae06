"""Where points go: cells, grids, coverings, and the maps that come before them."""
