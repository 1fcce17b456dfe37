"""The files in a model's folder: how each is made from the bands, and read back."""
