"""Cut the tree, and give each row a label for each cut."""
