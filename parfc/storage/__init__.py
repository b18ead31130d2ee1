"""What parfc stores: output files and checkpoints."""
