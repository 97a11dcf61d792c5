"""From ratios to physical units: the inputs that it takes, the radar equation, and wind."""
