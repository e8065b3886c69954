"""From data and a kernel to scored candidates and their average."""
