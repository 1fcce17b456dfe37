"""A channel's files as one: its inventory, live times and samples."""
