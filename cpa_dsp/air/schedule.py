"""Where a packet is sent: its slots, and its pilot in each."""

import numpy as np

from .._kernels.jit import kernel
from . import words
from .link import Link

_word = kernel(words.word)


@kernel
def pilot_in_slot(seed: int, slot: int, pilots: int) -> int:
    return int(np.int64(_word(words.PILOT_CHOICE, seed, slot) % np.uint64(pilots)))


@kernel
def choose_slots(seed: int, slots: int, replicas: int, activity: float) -> np.ndarray:
    """Return a packet's slots in rising order. With `replicas` 0, `activity` decides."""
    values = np.empty(slots, np.uint64)
    for slot in range(slots):
        values[slot] = _word(words.SLOTS, seed, slot)
    chosen = np.empty(replicas if replicas else slots, np.int64)
    count = 0
    if replicas == 0:
        for slot in range(slots):
            if (values[slot] >> np.uint64(11)) * 2.0**-53 < activity:
                chosen[count] = slot
                count += 1
        return chosen[:count]
    smallest = np.empty(replicas, np.uint64)  # kept sorted, by insertion
    for value in values:
        if count < replicas or value < smallest[count - 1]:
            place = min(count, replicas - 1)
            count = place + 1
            while place > 0 and smallest[place - 1] > value:
                smallest[place] = smallest[place - 1]
                place -= 1
            smallest[place] = value
    count = 0
    for slot in range(slots):
        if count < replicas and values[slot] <= smallest[replicas - 1]:
            chosen[count] = slot
            count += 1
    return chosen


@kernel
def _fill_table(seeds: np.ndarray, replicas: int, activity: float, pilots: int, table: np.ndarray) -> None:
    for row in range(len(seeds)):
        for slot in choose_slots(seeds[row], table.shape[1], replicas, activity):
            table[row, slot] = pilot_in_slot(seeds[row], slot, pilots)


def schedule(link: Link, seeds: np.ndarray) -> np.ndarray:
    """Return (packets, Δ) int16: the pilot each packet uses in each slot, or −1 where it is silent."""
    table = np.full((len(seeds), link.slots), -1, np.int16)
    _fill_table(np.array(seeds, np.int64), link.replicas or 0, link.activity or 0.0, link.pilots, table)
    return table
