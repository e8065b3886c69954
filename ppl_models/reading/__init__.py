"""From users' files and Python objects to `Data`."""
