"""The choices for a run, made before anything large is allocated."""
