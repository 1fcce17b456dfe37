"""How far a search has come: which files are sound, and what became of each job."""
