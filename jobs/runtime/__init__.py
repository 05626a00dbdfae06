"""What every job needs from its task: parameters, records and storage."""
