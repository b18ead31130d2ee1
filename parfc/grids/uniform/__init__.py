"""The uniform grid: every point is an unknown, and the ranks share them."""
