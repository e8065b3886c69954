"""What is read off a posterior: summaries, predictive checks, sensitivity and warnings."""
