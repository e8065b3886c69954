"""The linear Gaussian model. Needs only NumPy and SciPy and knows no physics."""
