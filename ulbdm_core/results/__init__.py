"""Band files to each model's search.h5 and tables, and reading those back."""
