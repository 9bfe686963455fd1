"""What a caller is told: the figures of a plan, its violations, and warnings."""
