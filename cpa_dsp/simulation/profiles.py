"""Power delay profiles: the TDL models of 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5."""

from typing import NamedTuple

import numpy as np


class Profile(NamedTuple):
    delays: np.ndarray
    """(P,), in rms delay spreads"""
    powers: np.ndarray
    """(P,), which sum to 1"""
    has_direct_path: bool
    """The first tap is a line of sight."""


def _profile(delays: str, powers_db: str, has_direct_path: bool = False) -> Profile:
    powers = 10 ** (np.array(powers_db.split(), float) / 10)
    return Profile(np.array(delays.split(), float), powers / powers.sum(), has_direct_path)


TDL = {
    "tdl-a": _profile(
        "0 .3819 .4025 .5868 .4610 .5375 .6708 .5750 .7618 1.5375 1.8978 2.2242 2.1718 2.4942 2.5119 3.0582 "
        "4.0810 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586",
        "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 "
        "-12.7 -16.2 -18.3 -18.9 -16.6 -19.9 -29.7",
    ),
    "tdl-b": _profile(
        "0 .1072 .2155 .2095 .2870 .2986 .3752 .5055 .3681 .3697 .5700 .5283 1.1021 1.2756 1.5474 1.7842 "
        "2.0169 2.8294 3.0219 3.6187 4.1067 4.2790 4.7834",
        "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 "
        "-7.6 -12.2 -9.8 -11.4 -14.9 -9.2 -11.3",
    ),
    "tdl-c": _profile(
        "0 .2099 .2219 .2329 .2176 .6366 .6448 .6560 .6584 .7935 .8213 .9336 1.2285 1.3083 2.1704 2.7105 "
        "4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523",
        "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 "
        "-13.9 -13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8",
    ),
    "tdl-d": _profile(
        "0 0 .035 .612 1.363 1.405 1.804 2.596 1.775 4.042 7.937 9.424 9.708 12.525",
        "-.2 -13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7",
        has_direct_path=True,
    ),
    "tdl-e": _profile(
        "0 0 .5133 .5440 .5630 .5440 .7112 1.9092 1.9293 1.9589 2.6426 3.7136 5.4524 12.0034 20.6519",
        "-.03 -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 -29.2",
        has_direct_path=True,
    ),
}

EXPONENTIAL_PATHS = 12
"""The paths of the profile `exponential`, of equal mean power, whose delays are drawn for each user."""
EXPONENTIAL_LIMIT = 5
"""Their delays are clipped at this many times the mean, which moves 0.7% of them."""
PROFILES = ("exponential", *TDL)
MOST_PATHS = 1 + max(len(profile.delays) for profile in TDL.values())


def longest_delay(profile: str) -> float:
    """Return the latest that a path can come, in delay spreads."""
    return float(TDL[profile].delays.max()) if profile in TDL else EXPONENTIAL_LIMIT
