"""Configs and templates for EMR. `python -m emr_configs DIR` copies them out for editing."""
