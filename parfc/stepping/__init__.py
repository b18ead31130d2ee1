"""The methods that advance a state in time, and the control of their steps."""
