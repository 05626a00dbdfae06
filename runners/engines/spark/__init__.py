"""The two engines on Spark: in the session of a user's frame, and in an application of our own."""
