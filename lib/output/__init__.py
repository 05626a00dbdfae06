"""The files that a run leaves: CSV tables, the linkage matrix, Newick and report.html's page."""
