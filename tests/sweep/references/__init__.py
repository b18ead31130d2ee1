"""Answers that share no code with parfc."""
