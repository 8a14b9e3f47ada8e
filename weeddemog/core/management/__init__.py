"""What a grower does and earns: controls, rotations and prices."""
