"""The one progress display: a line on standard error, which rich lays out and `terminal.draw` redraws.

rich's own `Live` is not used. It leaves the cursor at the end of the line, where the process of a block that
shares the terminal would write its packets.
"""

import sys
from math import inf
from time import monotonic
from typing import Self

from ...runtime.terminal import is_terminal
from .terminal import draw, printable, say

_REDRAW_SECONDS = 0.1
_BAR_CELLS = 20


def share_text(share: float, seconds: float) -> str:
    """Give the share that was done in `seconds`, and the time that the rest takes at that pace.

    >>> share_text(0.25, 30), share_text(0, 30)
    (' 25% 1:30 left', '  0%')
    """
    if share <= 0:
        return "  0%"
    minutes, seconds = divmod(round(seconds * (1 - share) / share), 60)
    return f"{int(100 * share):3d}% {minutes}:{seconds:02d} left"


class Progress:
    """A bar on a terminal, erased on leaving. A log gets a line every `log_seconds` instead, if that is set.

    `total` is what `advance` and `reach` count towards. One thread updates it; any may `say` meanwhile.
    """

    def __init__(self, total: float = 1, log_seconds: float | None = None) -> None:
        self._total, self.log_seconds = max(total, 1), log_seconds
        self._done = self._share = 0.0
        self._step = ""
        self._began = self._shown_at = monotonic()
        self._console = None
        if is_terminal(sys.stderr):
            from rich.console import Console  # slow to import, and a log does without it

            self._console = Console(stderr=True)
            self._shown_at = -inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._console:
            draw("")

    def show(self, step: str, share: float) -> None:
        """Show what is being done, and the share of it that is done. If that falls, a new task has begun."""
        share, now = min(1.0, share), monotonic()
        if share < self._share:
            self._began = now
        if self._console and step != self._step:  # it may be long until the next call
            self._shown_at = -inf
        self._step, self._share = step, share
        self.show_line(" | ".join(filter(None, (share_text(share, now - self._began), step))), share)

    def advance(self, count: float = 1) -> None:
        self.reach(self._done + count)

    def reach(self, done: float) -> None:
        self._done = done
        self.show("", done / self._total)

    def show_line(self, line: str, share: float | None = None) -> None:
        """Show a line as it is, after a bar if there is a share."""
        pause = _REDRAW_SECONDS if self._console else self.log_seconds
        if pause is None or monotonic() - self._shown_at < pause:
            return
        self._shown_at = monotonic()
        if self._console:
            draw(self._rendered(line, share))
        else:
            say(line)

    def _rendered(self, line: str, share: float | None) -> str:
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        assert self._console is not None
        console, text = self._console, Text()
        if share is not None:
            for segment in console.render(ProgressBar(1, share, _BAR_CELLS)):
                text.append(segment.text, segment.style)
            text.pad_right(_BAR_CELLS + 1 - text.cell_len)
        text.append(printable(line).replace("\n", " "))
        text.truncate(console.width - 1, overflow="crop")
        with console.capture() as captured:
            console.print(text, end="", soft_wrap=True)
        return captured.get()
