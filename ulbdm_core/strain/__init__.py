"""Where samples come from: file formats, quality masks, and each channel's inventory."""
