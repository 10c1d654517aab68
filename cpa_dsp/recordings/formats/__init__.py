"""The readers of other recorders' files, one format a file."""
