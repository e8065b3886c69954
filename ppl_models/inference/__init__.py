"""From a model space to draws of its posterior. `fit.py` shows the whole of it on one page."""
