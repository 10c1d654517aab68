"""Running the blocks of one process on its threads."""
