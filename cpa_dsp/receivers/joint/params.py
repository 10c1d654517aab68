"""The constants of joint detection. `benchmarks/tune_receiver.py` varies each in turn."""

from typing import NamedTuple


class JointParams(NamedTuple):
    loading: float = 0.12
    """The diagonal loading of the residual's sample covariance, as a share of its mean power."""
    noise_loading: float = 20.0
    """More, in units of σ², as noise comes to fill the residual: whitening then only adds errors."""
    model_weight: float = 0.5
    """The weight, beside the sample covariance, of the one that the channel estimates predict."""
    posterior_share: float = 0.8
    """How far soft symbols go from extrinsic to posterior, as noise comes to fill the residual."""
    feedback: float = 0.85
    """The weight of the channel decoder's extrinsic LLRs, which are a little too sure of themselves."""
    feedback_from: float = 1.0
    """The SINR from which it is asked for them, over the least at which the code can work."""
    pairing_margin: float = 0.75
    """Two estimates are paired from this many standard deviations below the largest chance correlation."""
    least_amplitude: float = 0.35
    """A replica that stays below this was paired by chance."""
    least_lone_amplitude: float = 0.6
    """Where users have replicas, a row that has lost its own and stays below this is dropped too."""
    decode_from: float = 0.5
    """The SINR from which a word is decoded, over the least at which the code can work; twice in a crowd."""
    lifetime: int = 10
    """Iterations after which the users that share a pilot are started afresh."""
    restarts: int = 4
    """Lifetimes with no packet, after which a slot is left."""
    perturbation: float = 0.5
    """The amplitude of the random data that set them apart."""
    count_dither: float = 0.25
    """By how much the count of users on a pilot is shifted before it is rounded, in later lifetimes."""
    power_spread: float = 0.5
    """A user whose measured power is within this share of the typical one is taken to have that."""
    busy_sigmas: float = 2.0
    """How far above the noise a pilot must stand to be searched."""
    list_size: int = 32
    long_list_size: int = 512
    """For the last iteration of a lifetime."""


JOINT = JointParams()
