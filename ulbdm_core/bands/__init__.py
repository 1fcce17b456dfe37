"""The plan that divides a search into band jobs, and those jobs from the store to their files."""
