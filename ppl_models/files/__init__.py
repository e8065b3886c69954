"""Reading measurements and writing results."""
