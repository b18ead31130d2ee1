"""What users ask of an equation: its evolution, its stationary state, its exit time."""
