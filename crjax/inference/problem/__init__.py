"""A model bound to data: all that the rest of inference sees of either."""
