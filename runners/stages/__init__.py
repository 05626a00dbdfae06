"""The stages of a run. Each chains a few jobs, and hands small facts on to the next."""
