"""Linear solves: the KSP, its options, and arithmetic on distributed vectors."""
