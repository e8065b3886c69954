"""A record as text, JSON, plots and HTML."""
