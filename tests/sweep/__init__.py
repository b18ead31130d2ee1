"""Random problems as users pose them, judged against references that share no code with parfc.

Run it with `python -m tests.sweep --help`. A family is one function in `families/`, marked `@family`. It
draws a `Case` in natural units and returns it with its `Truth`. Units, mirror and grid are added afterwards.
The plane and space are in `box/`, and are drawn only when --family names them.
So are the further terms of the equation, as the groups `terms` and `box_terms`, and waits, as
`waits` and `box_waits`.
"""
