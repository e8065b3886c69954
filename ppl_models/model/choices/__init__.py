"""The factors of the model space, one file each. `choice.py` gives their protocol."""
