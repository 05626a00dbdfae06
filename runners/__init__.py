"""What people start: the command lines, the Python API and the driver that chains the jobs."""
