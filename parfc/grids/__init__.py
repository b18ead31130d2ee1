"""The kinds of grid. Each has a folder, and owns all that is special to it; choice.py picks one."""
