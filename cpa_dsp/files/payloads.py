"""Where a node's payloads come from: one a line from a file or standard input, or one a ZeroMQ message."""

import os
import select
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from .pmt import MalformedError, Pair, parse
from .text import read_text

_MOST_BYTES = 1 << 20  # of a line or a message


class Payloads:
    """Gives random payloads, which depend only on the user and on how many it has had."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.has_ended = False
        self.refused: list[str] = []
        """Why payloads were skipped. The reader empties it."""
        self._generators: dict[int, np.random.Generator] = {}

    def take(self, user: int) -> bytes | None:
        """Return the next payload, of up to `size` bytes, or None if none is waiting."""
        if user not in self._generators:
            self._generators[user] = np.random.default_rng(user)
        return self._generators[user].bytes(self.size)

    def close(self) -> None:
        """Release the source."""

    def _checked(self, payload: bytes, place: str) -> bytes:
        if len(payload) > self.size:
            text = f"{place} has {len(payload)} bytes, where this link carries {self.size}"
            raise InputError(f"{text}; shorten it or raise slot_length")
        return payload

    def _from_line(self, line: bytes, is_hex: bool, place: str) -> bytes:
        try:
            payload = bytes.fromhex(line.decode().strip().lower().removeprefix("0x")) if is_hex else line
        except ValueError:
            raise InputError(f"{place} is not hex; give two hex digits a byte") from None
        return self._checked(payload, place)


class FilePayloads(Payloads):
    """The whole file is checked before anything is sent. Blank lines are skipped."""

    def __init__(self, size: int, path: Path, is_hex: bool) -> None:
        super().__init__(size)
        lines = read_text(path).removesuffix("\x1a").encode().splitlines()
        self._waiting = deque(
            self._from_line(line, is_hex, f"{path}, line {number}")
            for number, line in enumerate(lines, 1)
            if line.strip()
        )
        if not self._waiting:
            raise InputError(f"{path} holds no payload; give one a line")

    def take(self, user: int) -> bytes | None:
        self.has_ended = len(self._waiting) <= 1
        return self._waiting.popleft() if self._waiting else None


class PipePayloads(Payloads):
    """Reads no further ahead than it must, so a fast writer is held back. With `wait`, `take` blocks."""

    def __init__(self, size: int, descriptor: int, is_hex: bool, wait: bool) -> None:
        super().__init__(size)
        self._descriptor, self._is_hex, self._timeout = descriptor, is_hex, None if wait else 0
        self._text, self._number, self._is_closed = b"", 0, False

    def take(self, user: int) -> bytes | None:
        while (line := self._line()) is not None:
            self._number += 1
            try:
                if line.strip():
                    return self._from_line(line, self._is_hex, f"line {self._number} of standard input")
            except InputError as error:
                self.refused.append(str(error))
        return None

    def _line(self) -> bytes | None:
        while b"\n" not in self._text and not self._is_closed:
            if not select.select([self._descriptor], [], [], self._timeout)[0]:
                return None
            more = os.read(self._descriptor, 4096)
            self._text, self._is_closed = self._text[:_MOST_BYTES] + more, not more
        if not self._text:
            self.has_ended = True
            return None
        line, _, self._text = self._text.partition(b"\n")
        return line.removesuffix(b"\r").removeprefix(b"\xef\xbb\xbf")


class SocketPayloads(Payloads):
    """Connects to a PUSH socket. A message is the payload itself, or a GNU Radio PDU that holds it."""

    def __init__(self, size: int, address: str) -> None:
        import zmq

        super().__init__(size)
        self._address, self._context = address, zmq.Context()
        self._socket = self._context.socket(zmq.PULL)
        self._socket.rcvhwm, self._socket.maxmsgsize, self._socket.ipv6 = 64, _MOST_BYTES, "[" in address
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None

    def take(self, user: int) -> bytes | None:
        while self._socket.poll(0):
            try:
                return self._checked(_unwrapped(self._socket.recv()), f"a message from {self._address}")
            except InputError as error:
                self.refused.append(str(error))
        return None

    def close(self) -> None:
        self._context.destroy(linger=0)


def _unwrapped(message: bytes) -> bytes:
    with suppress(MalformedError):
        if isinstance(pdu := parse(message), Pair) and isinstance(pdu.rest, np.ndarray):
            return pdu.rest.tobytes()
    return message
