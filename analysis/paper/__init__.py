"""The experiments of Mohammad-Djafari (1999), and the tables that it lacks."""
