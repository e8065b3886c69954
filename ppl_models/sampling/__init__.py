"""The PyMC models, their SMC check and ArviZ's containers."""
