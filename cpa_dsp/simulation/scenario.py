"""What to simulate: the link, the crowd, the channel and the array's faults."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from ..air.link import MAX_FRAME_VALUES, Link
from ..errors import InputError, unknown_name
from ..messages import Notice
from .measured import measured_channels
from .profiles import MOST_PATHS, PROFILES, longest_delay
from .ranges import RANGES, checked_number

MAX_ECHO = 1 << 14  # samples
_NEEDS_LEVEL = {
    "tone_frequency": ("tone_db",),
    "tone_drift": ("tone_db",),
    "spur_antennas": ("spur_db",),
    "wideband_duty": ("wideband_db",),
    "wideband_burst": ("wideband_db",),
    "wideband_bandwidth": ("wideband_db",),
    "interferers": ("tone_db", "wideband_db"),
    "interference_start": ("tone_db", "spur_db", "wideband_db"),
}


class Draw(IntEnum):
    """The things drawn at random. Each has its own generator, so no option changes what another draws."""

    PACKETS, USERS, FADING, NOISE, BEACON, SILENCE, ARRAY, INTERFERERS, RADIOS = range(9)


@dataclass(frozen=True)
class Scenario:
    """Everything that decides a simulated capture. A spread of x means uniform within ±x.

    Delays are in symbols and carrier offsets in cycles a symbol; with `ofdm`, in samples and subcarrier
    spacings.

    >>> link = Link(slots=40, slot_length=256, pilots=32, replicas=2)
    >>> Scenario(link, antennas=64, users=600, snr_db=10).noise_power
    0.1
    """

    link: Link
    antennas: int = 64
    users: int = 100
    """The users in each frame. Each has one packet."""
    snr_db: float = 10.0
    """Per user, antenna and symbol; `inf` for no noise."""
    frames: int = 1
    seed: int = 0

    channel_file: Path | None = None
    """A .npy of (positions, antennas), or a .npz of paths. A user keeps one position for a frame."""
    rician_db: float | None = None
    """The power of the line of sight over that of the scattering. None is Rayleigh fading."""
    correlation: float = 0.0
    """ρ: the scattering on antennas m and n has correlation ρ^|m − n|."""
    fixed_channels: bool = False
    """A user's channel stays the same in all slots of a frame."""
    near_far_db: float = 0.0
    """The spread of the users' powers."""
    user_offset: float = 0.0
    """The spread of the users' carriers."""

    user_delay: float = 0.0
    """The spread of the users' timing; whole symbols for the `symbol` waveform."""
    silence: int = 0
    """Before each frame lie between half this many samples of silence and this many."""
    carrier_offset: float = 0.0
    """Of the beacon and all users against the array."""
    clock_ppm: float = 0.0
    """The array takes this many parts per million more samples than it should."""
    skew: float = 0.0
    """The spread of the antennas' delays, in samples; whole samples for the `symbol` waveform."""
    gain_spread_db: float = 0.0
    """The spread of the antennas' gains, which act on signal and noise alike."""
    dc: float = 0.0
    """The size of each antenna's DC offset, where a user's symbol has size 1."""
    dead_antennas: int = 0
    """This many antennas give zeros."""
    adc_bits: int | None = None
    """Quantise I and Q to this many bits, with full scale at four times the strongest antenna's RMS."""

    delay_spread: float = 0.0
    """The rms delay spread of each user's paths. With paths, a user keeps its channel for the frame."""
    delay_profile: str = "exponential"
    """`exponential`, or `tdl-a` to `tdl-e` of 3GPP TR 38.901."""
    doppler: float = 0.0
    """The largest Doppler shift of a path."""
    sample_rate: float | None = None
    """In hertz, for a `channel_file` of paths, whose delays are in seconds."""

    tone_db: float | None = None
    """A tone's level. An interferer's level is its power in the link's band while on, over the beacon's."""
    tone_frequency: float | None = None
    """The first tone's, in cycles a sample. None draws it within the link's band."""
    tone_drift: float = 0.0
    """How far each tone's frequency moves in a frame, in cycles a sample."""
    spur_db: float | None = None
    """The level of a receiver's own spur, on the antenna that has it."""
    spur_antennas: int = 1
    """This many antennas have a spur, each at a frequency of its own."""
    wideband_db: float | None = None
    """The level of bursts of Gaussian noise."""
    wideband_duty: float = 1 / 3
    """The share of the time that they are on."""
    wideband_burst: int | None = None
    """Their mean length in samples. None is a quarter of a slot."""
    wideband_bandwidth: float = 1.0
    """The share of the sampled band that they fill, about its centre."""
    interferers: int = 1
    """This many tones and this many wideband senders, each from a direction of its own."""
    interference_start: int = 0
    """The sample at which tones, spurs and bursts begin."""

    phase_noise_deg: float = 0.0
    """The rms change of a user's phase over a slot."""
    iq_image_db: float | None = None
    """The image that a user's I/Q imbalance makes, relative to its signal."""
    carrier_leak_db: float | None = None
    """A user's unmodulated carrier, relative to its signal."""
    backoff_db: float | None = None
    """How far a user's mean power lies below its amplifier's saturation. None is linear."""

    def __post_init__(self) -> None:
        self._check_numbers()
        link = self.link
        link.check_antennas(self.antennas)
        if self.users * max(link.slot_length, link.slots, self.antennas) > MAX_FRAME_VALUES:
            raise InputError(
                f"{self.users} users are too many for a frame this large: users times the largest of "
                f"slot_length, slots and antennas may be at most {MAX_FRAME_VALUES}"
            )
        if not isinstance(self.fixed_channels, bool | np.bool_):
            raise InputError(f"fixed_channels must be true or false, not {self.fixed_channels!r}")
        if self.dead_antennas >= self.antennas:
            raise InputError(f"dead_antennas ({self.dead_antennas}) must be below antennas ({self.antennas})")
        if self.spur_antennas > self.antennas:
            raise InputError(
                f"spur_antennas ({self.spur_antennas}) must not exceed antennas ({self.antennas})"
            )
        if self.silence and not link.beacon_length:
            raise InputError("frames with no beacon lie back to back; give a beacon_length, or no silence")
        if self.channel_file is not None:
            self._check_measured(Path(self.channel_file))
        self._check_paths()
        if link.modem.whole_samples:
            self._check_whole_samples()

    def _check_whole_samples(self) -> None:
        if self.clock_ppm or self.has_paths:
            name = "clock_ppm" if self.clock_ppm else "multipath or Doppler"
            raise InputError(f"{name} acts between samples, so it needs waveform 'rrc' or 'ofdm'")
        for name in ("skew", "user_delay"):
            if (value := getattr(self, name)) % 1:
                raise InputError(
                    f"{name} must be whole samples for waveform {self.link.waveform!r}, not {value}; "
                    "a fraction needs waveform 'rrc' or 'ofdm'"
                )

    def _check_paths(self) -> None:
        profile = str(self.delay_profile).strip().lower().replace("_", "-")
        if profile not in PROFILES:
            raise unknown_name("delay_profile", self.delay_profile, PROFILES)
        object.__setattr__(self, "delay_profile", profile)
        if self.longest_echo > MAX_ECHO:
            mend = "give its delays in seconds and sample_rate in hertz" if self.channel_file else "lower it"
            raise InputError(
                f"{self.channel_file or 'delay_spread'} gives echoes {self.longest_echo:.3g} samples late, "
                f"above the limit of {MAX_ECHO}; {mend}"
            )
        paths = measured_channels(self.channel_file).paths if self.channel_file else MOST_PATHS
        if self.has_paths and self.users * paths * self.antennas > MAX_FRAME_VALUES:
            raise InputError(
                f"users times paths times antennas may be at most {MAX_FRAME_VALUES}; use fewer users"
            )

    def _check_numbers(self) -> None:
        for name in RANGES:
            if (value := getattr(self, name)) is not None or getattr(Scenario, name) is not None:
                object.__setattr__(self, name, checked_number(name, value, self.link))

    def _check_measured(self, path: Path) -> None:
        object.__setattr__(self, "channel_file", path)
        if self.rician_db is not None or self.correlation:
            raise InputError("measured channels replace the fading model; remove rician_db and correlation")
        if self.delay_spread or self.delay_profile != PROFILES[0]:
            raise InputError(
                "measured channels replace the delay profile; remove delay_spread and delay_profile"
            )
        channels = measured_channels(path)
        if channels.delays is None and self.doppler:
            raise InputError(f"doppler acts on paths, and {path} has none; give a .npz with gains and delays")
        if channels.delays is not None and self.sample_rate is None:
            raise InputError(f"the delays of {path} are in seconds; give the sample_rate, in hertz")
        measured = channels.antennas
        if self.antennas > measured:
            raise InputError(
                f"{path} holds channels for {measured} antennas, not {self.antennas}; "
                f"set antennas to {measured} or fewer"
            )

    @classmethod
    def from_keys(cls, link: Link, keys: Mapping[str, Any]) -> "Scenario":
        """Build a scenario from typed settings. With measured channels, `antennas` defaults to theirs."""
        known = [field.name for field in fields(cls)[1:]]
        for name in sorted(keys.keys() - set(known)):
            raise unknown_name("scenario setting", name, known)
        measured = keys.get("channel_file")
        defaults: dict[str, Any] = {"antennas": measured_channels(measured).antennas} if measured else {}
        return cls(link, **(defaults | dict(keys)))

    def notices(self) -> list[Notice]:
        """Return what the user should know, such as the rows of measured channels that are skipped."""
        found = measured_channels(self.channel_file).notices(self.users) if self.channel_file else []
        needs_beacon = [name for name in ("carrier_offset", "clock_ppm", "skew") if getattr(self, name)]
        if needs_beacon and not self.link.beacon_length:
            text = f"the receiver corrects {' and '.join(needs_beacon)} only on a link with a beacon_length"
            found.append(Notice("scenario", text))
        if self.delay_profile != PROFILES[0] and not self.delay_spread:
            found.append(
                Notice("scenario", f"{self.delay_profile} has no echoes until it has a delay_spread")
            )
        for name, levels in _NEEDS_LEVEL.items():
            if getattr(self, name) != getattr(Scenario, name) and all(
                getattr(self, key) is None for key in levels
            ):
                found.append(Notice("scenario", f"{name} does nothing without {' or '.join(levels)}"))
        return found

    @property
    def has_radios(self) -> bool:
        """Whether the users' transmitters distort what they send."""
        levels = (self.iq_image_db, self.carrier_leak_db, self.backoff_db)
        return bool(self.phase_noise_deg) or any(level is not None for level in levels)

    @property
    def has_paths(self) -> bool:
        """Whether a channel is a set of paths, rather than one gain for each antenna and slot."""
        if self.channel_file:
            return measured_channels(self.channel_file).delays is not None
        return bool(self.delay_spread or self.doppler or self.delay_profile != PROFILES[0])

    @property
    def longest_echo(self) -> float:
        """The latest that a path can come, in samples."""
        if self.channel_file:
            delays = measured_channels(self.channel_file).delays
            return 0.0 if delays is None else float(delays.max()) * (self.sample_rate or 0)
        return longest_delay(self.delay_profile) * self.delay_spread * self.link.modem.delay_unit

    @property
    def expected_samples(self) -> int:
        """The length of the capture: exact for the `symbol` waveform with no silence or skew."""
        return self.frames * (self.link.frame_samples + self.silence * 3 // 4)

    @property
    def noise_power(self) -> float:
        """σ²"""
        return 10 ** (-self.snr_db / 10)

    def generator(self, draw: Draw, frame: int = 0) -> np.random.Generator:
        """Return a fresh generator that depends on the seed, `draw` and `frame` alone."""
        entropy = np.random.SeedSequence(self.seed, spawn_key=(int(draw), frame))
        return np.random.Generator(np.random.SFC64(entropy))
