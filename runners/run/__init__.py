"""What keeps a run safe: its lock, its steps and their checkpoint, and the commit to OUT."""
