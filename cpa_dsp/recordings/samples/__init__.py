"""How samples are typed and laid out in a file."""
