"""Which variants to score, and their average."""
