"""Choosing which of a block's named inputs it reads next."""

from collections.abc import Mapping, Sequence

from .queues import Queue


class InputSelector:
    """While a block waits for one input, the others are left unread, so that their senders pause.

    Inputs that are `coupled` to the awaited one are still read. Their senders are connected to its sender
    some other way, so pausing them could stop the very message that the block is waiting for.
    """

    def __init__(self, queues: Mapping[str, Queue], coupled: Mapping[str, Sequence[str]]) -> None:
        self.open = list(queues)
        """The inputs that have not ended, the one longest unread first."""
        self._queues, self._coupled = queues, coupled
        self._eligible: list[str] = []

    def wait_for(self, port: str | None) -> None:
        if port is None or port not in self.open:
            self._eligible = self.open.copy()
        else:
            self._eligible = [port, *(other for other in self.open if other in self._coupled[port])]

    def __bool__(self) -> bool:
        """Whether a message waits that may be read."""
        return any(self._queues[port].waiting for port in self._eligible)

    def choose(self) -> str:
        """Return an input that has a message, once there is one."""
        port = next(port for port in self._eligible if self._queues[port].waiting)
        self.open.remove(port)
        self.open.append(port)
        return port
