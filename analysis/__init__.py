"""Studies on the public API. Run one from the checkout as `python -m analysis.NAME`."""
