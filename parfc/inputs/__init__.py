"""What users write: case files, formulas and tables."""
