"""Which points meet in a task, and what the task does with them: cells, halos, coverings."""
