"""The other processes and hosts of a run."""
