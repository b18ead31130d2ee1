"""Pictures of results and of stability."""
