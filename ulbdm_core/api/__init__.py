"""The functions that `ulbdm_core` exports, which check what users hand them."""
