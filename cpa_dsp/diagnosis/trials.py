"""A trial: the front end and the default receiver on a window, read in one way."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import InputError
from ..messages import Samples, Slots, as_complex
from ..receivers.receiver import Receiver
from ..windows import join_windows
from .pilot_contrast import CLEAR, FEWEST_PILOTS, pilot_contrast
from .window import Window, finite, thinned

_EFFORT = 6  # a crowd's first packets come within a few visits
_DECODED_VALUES = 1 << 18  # symbols × antennas that a trial decodes, but at least a frame
_PROMISING = 1.3  # the contrast of 50 users a pilot on 16 antennas, which is beyond decoding


class FrontEnd(Protocol):
    """Takes a stream's messages and then None, and returns the slots that each completes."""

    def __call__(self, message: Samples | None) -> list[Slots]: ...


FrontEnds = Callable[[bool, float | None], FrontEnd]
"""Makes a front end: with or without the conditioner, and for a link rate other than the run's."""


class Score(NamedTuple):
    packets: int
    sinr_db: float

    def beats(self, other: "Score") -> bool:
        """More packets; or as many, and clearly cleaner."""
        return self.packets > other.packets or (
            self.packets == other.packets and self.sinr_db > other.sinr_db + 1
        )


def pilot_symbols(slots: list[Slots]) -> np.ndarray:
    """Return (n, τ, M) from the slots that lack no samples."""
    pilots = slots[0].stream.require_link().pilots
    return np.concatenate([as_complex(run.data[~run.damaged, :pilots]) for run in slots])


def are_in_place(slots: list[Slots]) -> bool:
    """Say whether the slots surely are the link's."""
    if not slots:
        return False
    link, symbols = slots[0].stream.require_link(), pilot_symbols(slots)
    if len(symbols) < min(link.slots / 2, 8):
        return False
    if link.beacon_length and link.slot_guard:  # users may be symbols late, so the beacon must do
        return True
    return link.pilots >= FEWEST_PILOTS and pilot_contrast(symbols) > CLEAR


class Trial:
    """Each step is worked out only when it is asked for."""

    def __init__(self, front_ends: FrontEnds, window: Window, link_rate: float | None = None) -> None:
        self._front_ends, self._window, self._link_rate = front_ends, window, link_rate
        self._link = window[0].stream.require_link()

    def _through(self, window: Window, conditioned: bool) -> list[Slots]:
        try:
            front_end = self._front_ends(conditioned, self._link_rate)
            with np.errstate(all="ignore"):  # misread samples take any value
                return [slots for message in (*window, None) for slots in front_end(message)]
        except InputError:  # a reading that the front end refuses is not the right one
            return []

    @cached_property
    def slots(self) -> list[Slots]:
        return self._through(self._window, conditioned=True)

    @cached_property
    def contrast(self) -> float:
        return pilot_contrast(pilot_symbols(self.slots)) if self.slots else 0.0

    @property
    def is_promising(self) -> bool:
        """A quick look at a few antennas finds a beacon or, on a link with none, a trace of the pilots."""
        few = [thinned(message) for message in self._window]
        if not (slots := self._through(few, conditioned=False)):
            return False
        if self._link.beacon_length or self._link.pilots < FEWEST_PILOTS or few[0].stream.antennas < 4:
            return True
        return pilot_contrast(pilot_symbols(slots)) > _PROMISING

    @cached_property
    def score(self) -> Score:
        """Decode the first frames that are not much quieter than the rest."""
        if not self.slots:
            return Score(0, -np.inf)
        data = finite(np.concatenate([run.iq for run in self.slots]))
        frames = data.reshape(-1, self._link.slots, *data.shape[1:])
        sizes = np.abs(frames).mean(axis=(1, 2, 3), dtype=float)
        chosen = np.flatnonzero(sizes >= 0.7 * sizes.max())[: max(_DECODED_VALUES // frames[0].size, 1)]
        receiver = Receiver(self._link, effort=_EFFORT)
        windows, count = join_windows([run.windows for run in self.slots]), self._link.slots
        results = (
            receiver.decode(frames[n], windows and windows[n * count : (n + 1) * count]) for n in chosen
        )
        sinr = np.concatenate([result.sinr_db for result in results])
        return Score(len(sinr), float(np.median(sinr)) if len(sinr) else -np.inf)
