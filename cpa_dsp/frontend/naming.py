"""Naming antennas in a notice."""


def name_antennas(antennas: list[int]) -> str:
    """Return a list of antennas in words, cut short if it is long.

    >>> name_antennas([3]), name_antennas([0, 5])
    ('antenna 3', 'antennas 0, 5')
    """
    more = f" and {len(antennas) - 12} more" if len(antennas) > 12 else ""
    return f"antenna{'s' * (len(antennas) > 1)} {', '.join(map(str, antennas[:12]))}{more}"
