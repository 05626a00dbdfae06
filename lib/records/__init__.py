"""How values travel between the driver and the tasks."""
