"""The closing summary of a run."""

from ...runtime.outcome import BlockStats, Outcome
from .terminal import has_compiled


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "frame"), counted(1200, "packet")
    ('1 frame', '1,200 packets')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rate_text(source: BlockStats, samples: int, seconds: float, in_words: bool = False) -> str:
    """Give a source's rate on each antenna and, if its sample rate is known, against real time."""
    rate = samples / seconds if seconds > 0 else 0.0
    sample_rate = source.stream and source.stream.sample_rate
    text = f"{rate / 1e6:.2f} MS/s" if rate >= 1e5 else f"{rate / 1e3:.1f} kS/s"
    if not sample_rate:
        return text
    ratio = rate / sample_rate
    text += f", {ratio:{',.2f' if ratio >= 0.1 else '.2g'}}× real time"
    if in_words and ratio:
        text += f" ({max(ratio, 1 / ratio):,.1f} times {'faster' if ratio >= 1 else 'slower'})"
    return text


def decoded_text(decoder: BlockStats) -> str:
    """Give frames, packets and the throughput γ."""
    text = f"{counted(decoder.frames, 'frame')}, {counted(decoder.items, 'packet')}"
    if decoder.frames and decoder.stream and decoder.stream.link:
        text += f", γ = {decoder.stream.link.throughput(decoder.items, decoder.frames):.2f}"
    if decoder.undecoded_frames:
        text += f"; undecoded energy is left in {counted(decoder.undecoded_frames, 'frame')}"
    return text


def speed_text(outcome: Outcome, in_words: bool = False) -> str:
    """Give what the source delivered, and how fast."""
    source = outcome.source
    antennas = f" on {counted(source.stream.antennas, 'antenna')}" if source.stream else ""
    text = f"{counted(source.items, source.unit)}{antennas} in {outcome.seconds:.2f} s"
    if source.live and source.messages > 1:  # leave out the wait for the sender
        after_first = source.items * (source.messages - 1) // source.messages
        text += f", arriving at {rate_text(source, after_first, source.active_seconds)}"
    elif source.unit == "sample" and source.items and not source.live:
        text += f": {rate_text(source, source.items, outcome.seconds, in_words)}"
    if has_compiled():
        text += " (compiling included)"
    return f"stopped early, after {text}" if outcome.interrupted else text


def summary_text(outcome: Outcome, in_words: bool = False) -> str:
    """Return a line for each block that decodes, and one for the speed."""
    decoders = outcome.decoders
    label = "{}: " if len(decoders) > 1 else ""
    lines = [label.format(name) + decoded_text(stats) for name, stats in decoders.items()]
    return "\n".join([*lines, speed_text(outcome, in_words)])
