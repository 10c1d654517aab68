"""Reading the files people type, and writing files whole or not at all."""
