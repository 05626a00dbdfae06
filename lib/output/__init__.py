"""The files that a run leaves: CSV tables, the linkage matrix, Newick and the HTML report."""
