"""The state of a run: what is done, what must be made, and what became of each job. Private."""
