"""What is fitted: data, field, families, components, constraints and settings."""
