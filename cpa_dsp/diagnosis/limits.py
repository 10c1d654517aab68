"""The bounds on skew, which the command line needs before it loads any kernel."""

DEFAULT_MAX_SKEW = 64
"""In samples. Radios that start on one trigger differ by a few samples, or by a few tens."""
MOST_SKEW = 16384
