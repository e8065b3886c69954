"""The public calls: each checks its arguments, and leaves the work to the layers below."""
