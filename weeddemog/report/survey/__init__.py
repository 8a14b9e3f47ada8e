"""The report of `weeddemog survey`."""
