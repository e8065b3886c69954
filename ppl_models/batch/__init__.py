"""Many curves, fitted one by one into one table."""
