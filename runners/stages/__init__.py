"""The stages of a run, in folders named by the words of runners/driver.py."""
