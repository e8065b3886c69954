"""The exit statuses (docs/api.md)."""

SYSTEM_FAILURE = 1
BAD_INPUT = 2
# The work was done and written, but an SMC check or a curve of a batch failed.
PARTLY_FAILED = 3
INTERRUPTED = 130
