"""The sweep in the plane and in space. It shares the dice, the workers and the report with the line's."""
