"""What a user can set, which the command line needs before it loads any kernel."""

from typing import NamedTuple

DEFAULT_MAX_SKEW = 64
"""In samples. Radios that start on one trigger differ by a few samples, or by a few tens."""
MOST_SKEW = 16384


class Settings(NamedTuple):
    """See `cpa_blocks:Diagnoser`."""

    max_skew: int
    link_rate: float | None
    shift: float
