"""Speed and memory, as ratios between things measured in the same run."""
