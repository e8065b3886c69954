"""The ppl-models command."""
