"""Injection campaigns: plane-wave signals in noise, searched for by the search itself."""
