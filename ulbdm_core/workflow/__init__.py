"""What the Snakefile asks, and what its jobs do round their one library call."""
