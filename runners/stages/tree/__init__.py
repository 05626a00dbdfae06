"""Turn a graph of candidate edges into the sorted tree."""
