"""The flags that describe a simulated crowd, channel and array."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ...simulation import Scenario

_FLAGS: dict[str, tuple[Any, str]] = {
    "antennas": (int, "Antennas in the array (M); with --channel-file, all that it has."),
    "users": (int, "Users in each frame (K), each with one packet."),
    "snr_db": (float, "Per user, antenna and symbol; inf for no noise."),
    "seed": (int, "The same seed gives the same result."),
    "channel_file": (click.Path(path_type=Path), "A .npy of (positions, antennas), or a .npz of paths."),
    "rician_db": (float, "Rician fading with this K-factor, in place of Rayleigh."),
    "correlation": (float, "Of the fading on neighbouring antennas, from 0 to 1."),
    "fixed_channels": (bool, "Keep each user's channel for the whole frame."),
    "near_far_db": (float, "Users' powers lie within ± this."),
    "user_offset": (float, "Users' carriers lie within ± this many cycles a symbol (ofdm: spacings)."),
    "user_delay": (float, "Users' timing lies within ± this many symbols (ofdm: samples)."),
    "silence": (int, "From half this many samples to this many before each frame (needs a beacon)."),
    "carrier_offset": (float, "Common to all senders, in cycles a symbol (ofdm: spacings)."),
    "clock_ppm": (float, "The error of the array's sample clock (rrc, ofdm)."),
    "skew": (float, "Antennas' delays lie within ± this many samples."),
    "gain_spread_db": (float, "Antennas' gains lie within ± this."),
    "dc": (float, "Each antenna's DC offset, where a user's symbol has size 1."),
    "dead_antennas": (int, "This many antennas give zeros."),
    "adc_bits": (int, "Quantise I and Q to this many bits."),
    "delay_spread": (float, "The rms delay spread of each user's paths, in symbols (ofdm: samples)."),
    "delay_profile": (str, "exponential, or tdl-a to tdl-e of 3GPP TR 38.901."),
    "doppler": (float, "The largest Doppler shift of a path, in cycles a symbol (ofdm: spacings)."),
    "sample_rate": (float, "In hertz. It scales the delays of a --channel-file, and labels a recording."),
    "tone_db": (float, "Add a tone this far above the beacon."),
    "tone_frequency": (float, "Its frequency in cycles a sample; drawn within the band if not given."),
    "tone_drift": (float, "Its frequency moves this many cycles a sample in a frame."),
    "spur_db": (float, "Add a receiver's spur this far above the beacon."),
    "spur_antennas": (int, "This many antennas have a spur, each at its own frequency."),
    "wideband_db": (float, "Add bursts of noise, this far above the beacon within the link's band."),
    "wideband_duty": (float, "The share of the time that they are on."),
    "wideband_burst": (int, "Their mean length in samples; a quarter of a slot if not given."),
    "wideband_bandwidth": (float, "The share of the sampled band that they fill."),
    "interferers": (int, "This many tones and wideband senders, each from its own direction."),
    "interference_start": (int, "The sample at which tones, spurs and bursts begin."),
    "phase_noise_deg": (float, "The rms change of a user's phase over a slot."),
    "iq_image_db": (float, "A user's I/Q image, relative to its signal, such as -25."),
    "carrier_leak_db": (float, "A user's carrier leak, relative to its signal, such as -25."),
    "backoff_db": (float, "A user's mean power lies this far below its amplifier's saturation."),
}


def scenario_options(command: Callable[..., None], **shown: Any) -> Callable[..., None]:
    """Add the flags. The command gets `scenario_keys`, those that were given, for `Scenario.from_keys`.

    `shown` are defaults that the command applies itself.
    """

    @wraps(command)
    def with_keys(**arguments: Any) -> None:
        source = click.get_current_context().get_parameter_source
        values = {name: arguments.pop(name) for name in _FLAGS}
        given = {name: value for name, value in values.items() if source(name) != ParameterSource.DEFAULT}
        command(scenario_keys=given, **arguments)

    defaults = {field.name: field.default for field in fields(Scenario)} | shown
    for name, (kind, text) in reversed(_FLAGS.items()):
        flag = "--" + name.replace("_", "-")
        with_keys = click.option(flag, type=kind, is_flag=kind is bool, default=defaults[name], help=text)(
            with_keys
        )
    return with_keys
