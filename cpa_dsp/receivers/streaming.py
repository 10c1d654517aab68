"""A receiver on a stream: gathering the first pass into frames, and giving their packets in order."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..air.packet import split_seeds
from ..errors import InputError
from ..messages import Decisions, Notice, Packets, as_complex
from ..packets import FrameSummary
from ..windows import join_windows
from .offsets.variation import tile_warnings
from .receiver import FirstPass, Receiver
from .result import FrameResult

Work = Callable[[], list[Packets | Notice]]
_DELAY_DECIMALS, _CARRIER_DECIMALS = 3, 9  # finer than any link measures them


class FrameGatherer:
    """Holds the frame that is still arriving. Its collision-free packets need not wait for its end."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        """It may be replaced by one of another effort, which then finishes the frames to come."""
        self._parts: list[Decisions] = []
        self._slots = 0
        self._given: set[bytes] = set()

    def push(self, message: Decisions) -> Iterator[Packets | Work]:
        """Yield the packets that can leave now, and the work that will finish each complete frame."""
        start, slots = 0, self.receiver.link.slots
        while start < len(message):
            stop = min(len(message), start + slots - self._slots)
            part = _cut(message, start, stop)
            if part.slot[0] != self._slots or part.slot[-1] != self._slots + len(part) - 1:
                raise InputError(
                    f"frame {part.frame[0]}: slot {part.slot[0]} came where slot {self._slots} was due; "
                    "the blocks before must give every slot of a frame, in order"
                )
            self._parts.append(part)
            start, self._slots = stop, self._slots + len(part)
            if self._slots == slots:
                yield partial(_resolve, self.receiver, self._parts, len(self._given))
                self._parts, self._slots, self._given = [], 0, set()
            elif part.valid.any():
                yield from self._early(part)

    def _early(self, part: Decisions) -> Iterator[Packets]:
        first = FirstPass(*(getattr(part, name) for name in FirstPass._fields))
        result = self.receiver.collect(first, part.stream.antennas)
        rows = []
        for row, (seed, payload) in enumerate(zip(result.seeds, result.payloads, strict=True)):
            if (key := seed.tobytes() + payload.tobytes()) not in self._given:
                self._given.add(key)
                rows.append(row)
        if rows:
            yield _packets(part, result, np.array(rows))


_ARRAYS = ("frame", "slot", "sample", "damaged", *FirstPass._fields)


def _cut(message: Decisions, start: int, stop: int) -> Decisions:
    if stop - start == len(message):
        return message
    data = None if message.data is None else message.data[start:stop]
    windows = None if message.windows is None else message.windows[start:stop]
    arrays = {name: getattr(message, name)[start:stop] for name in _ARRAYS}
    return message.replace(data=data, windows=windows, **arrays)


def _join(parts: list[Decisions]) -> Decisions:
    if len(parts) == 1:
        return parts[0]
    data = [part.data for part in parts if part.data is not None]
    if len({piece.dtype for piece in data}) > 1:
        data = [as_complex(piece) for piece in data]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    windows = join_windows([part.windows for part in parts])
    return parts[0].replace(data=np.concatenate(data) if data else None, windows=windows, **arrays)


def _packets(
    run: Decisions, result: FrameResult, rows: np.ndarray | slice, finished: tuple[FrameSummary, ...] = ()
) -> Packets:
    """Return some rows of a result, whose slots count from the first of `run`."""
    user, sequence = split_seeds(result.seeds[rows])
    slot, step = result.slot[rows], run.stream.source_step
    return Packets(
        stream=run.stream,
        frame=run.frame[slot],
        user=user,
        sequence=sequence,
        payload=result.payloads[rows],
        sample=run.sample[slot],
        slot=run.slot[slot],
        pilot=result.pilot[rows],
        round=result.round[rows],
        sinr_db=result.sinr_db[rows],
        symbols=None if result.symbols is None else result.symbols[rows],
        finished=finished,
        delay=(result.delay[rows] * step).round(_DELAY_DECIMALS) + 0.0,  # the sum turns −0.0 into 0.0
        carrier_offset=(result.carrier_offset[rows] / step).round(_CARRIER_DECIMALS) + 0.0,
    )


def _resolve(receiver: Receiver, parts: list[Decisions], given: int) -> list[Packets | Notice]:
    frame = _join(parts)
    first = FirstPass(*(getattr(frame, name) for name in FirstPass._fields))
    result = receiver.resolve(first, frame.stream.antennas, frame.data, frame.damaged, frame.windows)
    summary = FrameSummary(
        frame=int(frame.frame[0]),
        sample=int(frame.sample[0]),
        packets=len(result.seeds),
        undecoded_slots=result.undecoded_slots,
        undecoded_share=result.undecoded_share,
        damaged_slots=int(np.count_nonzero(frame.damaged)),
        out_of_effort=result.out_of_effort,
        effort=receiver.effort,
    )
    packets = _packets(frame, result, slice(given, None), (summary,))
    if not summary.undecoded_slots:
        return [packets]
    return [packets, _undecoded(summary, receiver), *tile_warnings(receiver.link, summary.frame, result)]


def _undecoded(summary: FrameSummary, receiver: Receiver) -> Notice:
    share = (
        f"an estimated {summary.undecoded_share:.0%}" if summary.undecoded_share >= 0.01 else "a small part"
    )
    text = (
        f"frame {summary.frame}: undecoded energy is left in {summary.undecoded_slots} of "
        f"{receiver.link.slots} slots ({share} of the frame's), so it may hold more than the "
        f"{summary.packets} packet(s) found"
    )
    if summary.out_of_effort:
        text += f"; the receiver stopped at effort {receiver.effort}"
    return Notice("undecoded_energy", text, details={"frame": summary.frame})
