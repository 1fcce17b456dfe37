"""Text inputs: segment lists, noise curves, line lists and velocities, through one table reader."""
