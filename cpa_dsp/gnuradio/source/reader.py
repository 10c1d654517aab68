"""From one socket's messages to pieces, refusing the malformed and noticing wrong settings."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...files.pmt import MalformedError
from ...frontend.channel_count import ENOUGH_VALUES, apparent_antennas
from ...messages import Notice, as_complex
from .. import wire
from ..wire import Piece

_MISFITS_TO_STOP = 8
_MESSAGES_TO_JUDGE = 4
_LOOKS_AT_SAMPLES = 16


class _MisfitError(MalformedError):
    """A message that would be sound with other settings."""


class Reader:
    """Reads the messages of the sender at `address`, whose items should hold `antennas` values.

    One odd message is refused and counted. A sender whose first messages all point to other settings
    raises `InputError`.
    """

    def __init__(
        self, address: str, antennas: int, *, tags: bool, key: bytes | None, value: np.dtype = wire.VALUE
    ) -> None:
        """`key` is None for PUSH. For PUB, an empty one stands for whichever key comes first."""
        self._address, self._antennas, self._tags, self._key = address, antennas, tags, key
        self._value = value
        self._count = 0  # stands in for the offset without tags
        self._accepted = False
        self._misfits = 0
        self._on_trial: list[Piece] | None = [] if tags else None
        self._held: list[Piece] = []
        self._looks = _LOOKS_AT_SAMPLES if antennas > 1 else 1
        self._unseen: list[np.ndarray] = []
        self._unseen_values = 0

    def read(self, parts: Sequence[bytes | memoryview]) -> Iterator[Piece | Notice]:
        try:
            piece = self._unpack(self._content(parts))
        except MalformedError as error:
            yield self._refuse(error)
            return
        if not len(piece.data):
            return
        if self._on_trial is None:
            yield from self._accept(piece)
            return
        self._held.append(piece)
        self._on_trial.append(piece)
        if self._judge_offsets(self._on_trial):
            self._on_trial = None
            yield from self.flush()

    def flush(self) -> Iterator[Piece | Notice]:
        """Give up the messages in hand. A sender's first few are held, to compare their offsets."""
        while self._held:
            yield from self._accept(self._held.pop(0))

    def disconnected(self) -> None:
        """Without tags, whatever comes next must be taken as a sender's first item."""
        self._count = 0

    def _content(self, parts: Sequence[bytes | memoryview]) -> bytes | memoryview:
        if len(parts) == 2 and self._key is not None:
            key = bytes(parts[0][:256])
            self._key = self._key or key
            if key != self._key:
                raise MalformedError(f"its key is {key!r}, not {self._key!r}")
        elif len(parts) != 1:
            raise MalformedError(f"it has {len(parts)} parts")
        return parts[-1]

    def _unpack(self, content: bytes | memoryview) -> Piece:
        if self._tags:
            whole = len(content) % (self._value.itemsize * self._antennas) == 0
            if content and whole and not wire.starts_like_header(content):
                raise _MisfitError("it has no tag header; leave out --tags, or set Pass Tags in the sender")
            return wire.unpack(content, self._value)
        if _has_header(content):
            self._misfits = _MISFITS_TO_STOP  # no samples look like this by chance
            raise _MisfitError("it has a tag header; add --tags, or turn off Pass Tags in the sender")
        return Piece(self._count, wire.unpack_values(content, self._value))

    def _accept(self, piece: Piece) -> Iterator[Piece | Notice]:
        values = piece.data
        if len(values) % self._antennas:
            text = f"{len(values)} values are not a whole number of vectors of {self._antennas}"
            yield self._refuse(_MisfitError(f"{text}; check the sender's Vec Length, and --datatype"))
            return
        if self._looks:
            yield from self._look_at(values)
        self._accepted = True
        self._count += len(values) // self._antennas
        yield Piece(piece.offset, values.reshape(-1, self._antennas), piece.tags)

    def _refuse(self, error: MalformedError) -> Notice:
        self._misfits += isinstance(error, _MisfitError)
        if isinstance(error, _MisfitError) and not self._accepted and self._misfits >= _MISFITS_TO_STOP:
            raise InputError(f"cannot read the stream from {self._address}: {error}")
        return Notice("refused_messages", f"refused a message from {self._address}: {error}")

    def _judge_offsets(self, pieces: list[Piece]) -> bool:
        """Return whether the trial is over. Offsets count vectors, so their steps give the vector length."""
        steps = [(len(one.data), two.offset - one.offset) for one, two in pairwise(pieces)]
        widths = {values / step if step else 0.0 for values, step in steps}
        if self._antennas in widths:
            self._looks = 0
            return True
        if len(widths) > 1:
            return True
        if len(pieces) < _MESSAGES_TO_JUDGE:  # a lost message also makes one step too long
            return False
        width = widths.pop()
        if (width >= 1 and width.is_integer()) or self._other_datatype(width):
            raise InputError(
                f"the offsets from {self._address} show vectors of {width:g} antenna(s), not "
                f"{self._antennas}; mend the antenna count here or the sender's Vec Length"
                + self._other_datatype(width)
            )
        return True

    def _other_datatype(self, width: float) -> str:
        """Return the advice that fits vectors which seem to hold `width` values, if there is any."""
        for name, value in wire.DATATYPES.items():
            if width * self._value.itemsize == self._antennas * value.itemsize:
                return f", or give --datatype {name} if that is what it sends"
        return ""

    def _look_at(self, values: np.ndarray) -> Iterator[Notice]:
        self._unseen.append(values[: ENOUGH_VALUES - self._unseen_values])
        self._unseen_values += len(self._unseen[-1])
        if self._unseen_values < ENOUGH_VALUES:
            return
        found = apparent_antennas(as_complex(wire.as_samples(np.concatenate(self._unseen))))
        self._unseen, self._unseen_values = [], 0
        self._looks = 0 if found else self._looks - 1
        if found and found != self._antennas:
            text = f"the samples from {self._address} look like vectors of {found} antennas"
            yield Notice(
                "antennas",
                f"{text}, not {self._antennas}; check the sender's Vec Length{self._other_datatype(found)}",
            )


def _has_header(content: bytes | memoryview) -> bool:
    if not wire.starts_like_header(content):
        return False
    try:
        wire.unpack(content, wire.DATATYPES["ci16_le"])  # the smaller type, which fits both
    except MalformedError:
        return False
    return True
