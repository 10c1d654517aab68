"""The report's charts, each from one kind of finding."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from ..air.link import Link
from ..recordings.health import AntennaHealth
from .charts import Axis, Chart, Mark, from_zero, groups
from .constellations import SampledPacket
from .tallies import SINR_RANGE_DB, FrameSeries, FrameTotals, MappedFrame

ROUND_NAMES = ("first pass", "round 1", "2", "3–4", "5–8", "9–16", "17 or later")
MAX_MAPPED_SLOTS = 256
MAX_MAPPED_PACKETS = 2500
_MOST_ANTENNA_BARS = 256
_MOST_GRID_LINES = 128
_WIDE = 1120
_REACH = 2.0  # of a constellation; QPSK lies at ±0.707


def round_class(found_in: int) -> int:
    """Return the place in `ROUND_NAMES`.

    >>> [round_class(number) for number in (0, 1, 2, 3, 4, 5, 16, 17, 99)]
    [0, 1, 2, 3, 3, 4, 5, 6, 6]
    """
    return min(found_in and 1 + (found_in - 1).bit_length(), len(ROUND_NAMES) - 1)


def mapped_slots(frame: MappedFrame, link: Link) -> int:
    """Return how many of a frame's slots fit on the page."""
    slots = np.sort(frame.places[:, 0])
    crowded = max(int(slots[MAX_MAPPED_PACKETS]), 1) if len(slots) > MAX_MAPPED_PACKETS else link.slots
    return min(crowded, MAX_MAPPED_SLOTS)


def slot_map(frame: MappedFrame, link: Link) -> Chart:
    """One cell for each slot and pilot, shared in strips among the packets decoded there."""
    slots, pilots = mapped_slots(frame, link), link.pilots
    axes = Axis("slot", -0.5, slots - 0.5), Axis("pilot", -0.5, pilots - 0.5)
    chart = Chart("Packets by slot, pilot and round", *axes, _WIDE, 50 + min(max(10 * pilots, 160), 400))
    places = sorted(place for place in frame.places.tolist() if place[0] < slots)
    paths = defaultdict(list)
    for (slot, pilot), cell in groupby(places, key=lambda place: place[:2]):
        rounds = [found_in for _, _, found_in in cell]
        edges = np.linspace(slot - 0.5, slot + 0.5, len(rounds) + 1)
        for found_in, left, right in zip(rounds, edges, edges[1:], strict=False):
            paths[round_class(found_in)].append(chart.box(left, right, pilot - 0.5, pilot + 0.5))
    chart.marks += (Mark(f"round{kind}", "".join(paths[kind]), ROUND_NAMES[kind]) for kind in sorted(paths))
    left, top, right, bottom = chart.plot
    lines = [
        f"M{chart.x(slot - 0.5):g} {top}V{bottom}" for slot in range(1, slots) if slots <= _MOST_GRID_LINES
    ]
    lines += (
        f"M{left} {chart.y(row - 0.5):g}H{right}" for row in range(1, pilots) if pilots <= _MOST_GRID_LINES
    )
    chart.marks.append(Mark("cells", "".join(lines)))
    return chart


def constellation(packets: Sequence[SampledPacket], stage: str) -> Chart:
    """`stage` is `before` or `after`."""
    axes = Axis("I", -_REACH, _REACH), Axis("Q", -_REACH, _REACH)
    chart = Chart(f"Symbols {stage} cancellation", *axes, width=368, height=350)
    for packet in sorted(packets, key=lambda packet: -packet.round):
        chart.dots("symbols later" if packet.round else "symbols first", getattr(packet, stage).tolist())
    return chart


def sinr_histogram(counts: np.ndarray) -> Chart:
    """`counts` is (2, decibels), and not all zero."""
    used, low = np.flatnonzero(counts.sum(axis=0)), SINR_RANGE_DB[0]
    across = Axis("SINR (dB)", low + int(used[0]) - 2, low + int(used[-1]) + 3)
    chart = Chart("Packets by SINR", across, from_zero("packets", counts.sum(axis=0)), 368, 350)
    for cell in used.tolist():
        first, later = counts[:, cell].tolist()
        hint = f"{low + cell} to {low + cell + 1} dB: {first:,} in the first pass, {later:,} later"
        chart.bar("first", low + cell + 0.5, 1, 0, first, hint)
        chart.bar("later", low + cell + 0.5, 1, first, first + later, hint)
    return chart


def _by_frame(
    series: FrameSeries, label: str, value: Callable[[FrameTotals], float], is_whole: bool
) -> Chart:
    width, values = (
        series.width,
        {number: value(totals) / totals.frames for number, totals in series.bins.items()},
    )
    stop = series.first + max(max(series.bins) + 1, 4) * width
    across = Axis("frame", series.first - 0.5, stop - 0.5)
    chart = Chart(f"{label} by frame", across, from_zero(label, list(values.values()), is_whole=is_whole))
    for number, totals in series.bins.items():
        first = series.first + number * width
        name = f"frame {first}" if width == 1 else f"mean of {totals.frames} frames from {first}"
        style = "damaged" if totals.damaged_frames else "unresolved" if totals.undecoded_frames else "clean"
        height = max(values[number], 0.008 * chart.up.high)  # so that zero differs from absent
        chart.bar(style, first + (width - 1) / 2, width, 0, height, f"{name}: {values[number]:,.4g}")
    return chart


def packets_by_frame(series: FrameSeries) -> Chart:
    return _by_frame(series, "packets", lambda totals: totals.packets, is_whole=True)


def energy_by_frame(series: FrameSeries) -> Chart:
    return _by_frame(series, "% of energy", lambda totals: 100 * totals.undecoded_share, is_whole=False)


def antenna_levels(antennas: Sequence[AntennaHealth]) -> Chart:
    """A bar for power and a dot for DC. In a very large array, each bar is the worst of its neighbours."""
    powers = [antenna.power_db for antenna in antennas if antenna.power_db is not None] or [0.0]
    offsets = [antenna.dc_db for antenna in antennas if antenna.dc_db is not None]
    high = 10 * math.ceil(max(powers + offsets) / 10 + 0.1)
    low = max(10 * math.floor(min(powers + offsets) / 10 - 0.3), high - 80)
    across = Axis("antenna", -0.5, max(len(antennas), 8) - 0.5)
    chart = Chart("Power and DC of each antenna", across, Axis("dB", low, high), _WIDE, 220)
    for group in groups(len(antennas), _MOST_ANTENNA_BARS):
        antenna = max((antennas[number] for number in group), key=lambda antenna: len(antenna.faults))
        centre, hint = (group[0] + group[-1]) / 2, _antenna_hint(antenna)
        if antenna.power_db is None:
            chart.bar("dead", centre, len(group), low, high, hint)
        else:
            top = max(antenna.power_db, low + 1)
            chart.bar("faulty" if antenna.faults else "healthy", centre, len(group), low, top, hint)
        if antenna.dc_db is not None:
            chart.dots("offset", [complex(centre, antenna.dc_db)], hint)
    return chart


def _antenna_hint(antenna: AntennaHealth) -> str:
    levels = {"power": antenna.power_db, "DC": antenna.dc_db}
    facts = [f"{name} {level:.1f} dB" for name, level in levels.items() if level is not None]
    return f"antenna {antenna.antenna}: {', '.join([*facts, *antenna.faults])}"
