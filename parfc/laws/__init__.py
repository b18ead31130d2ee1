"""Solutions with no grid: stable laws in closed form, and other curves by transforms."""
