"""Errors, limits, flags and workers. Nothing here knows what is being fitted."""
