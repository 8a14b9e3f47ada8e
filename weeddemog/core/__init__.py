"""What every model and tool shares: the model interface, rotations, parameters and errors."""
