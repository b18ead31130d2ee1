"""The paper's examples and tables."""
