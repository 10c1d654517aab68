"""What a command shows while its graph runs: notices, and a progress bar or a status line."""

from collections import Counter, deque
from collections.abc import Callable
from time import monotonic

from ...messages import Notice
from ...runtime.compiling import COMPILING
from ...runtime.outcome import BlockStats, Outcome
from .progress import Progress, share_text
from .summary import counted, rate_text
from .terminal import draw, is_compiling, say, say_compiling

SHOWN_AT_ONCE = 10
"""Notices of one topic that are shown before the rest are thinned out."""
REPEAT_SECONDS = 5.0
"""Between thinned notices, and between status lines that are not on a terminal."""
_WINDOW_SECONDS = 2.0


class NoticePrinter:
    """Prints notices. After a topic's first few it prints one every few seconds, and counts the rest."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self._seen: Counter[str] = Counter()
        self._hidden: Counter[str] = Counter()
        self._shown_at: dict[str, float] = {}

    def __call__(self, notice: Notice) -> None:
        topic, now = notice.topic, self._clock()
        self._seen[topic] += 1
        if topic == COMPILING.topic:
            say_compiling()
        elif self._seen[topic] <= SHOWN_AT_ONCE or now - self._shown_at[topic] >= REPEAT_SECONDS:
            self._shown_at[topic] = now
            say(f"warning: {notice.text}" if notice.warning else notice.text)
        elif notice.warning:
            self._hidden[topic] += 1

    def say_totals(self, outcome: Outcome) -> None:
        for topic, hidden in self._hidden.items():
            total = f"{topic.replace('_', ' ')}: {outcome.notices[topic]:,} in all"
            say(f"warning: {total}; {counted(hidden, 'such warning')} not shown")


class RunProgress(Progress):
    """A bar for a source of known length, and a status line for a live one, which a log gets too."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: deque[Outcome] = deque()

    def show_outcome(self, now: Outcome) -> None:
        if is_compiling():  # nothing else moves meanwhile
            return draw("")
        if not now.source.messages:
            return
        self._recent.append(now)
        while len(self._recent) > 2 and now.seconds - self._recent[0].seconds > _WINDOW_SECONDS:
            self._recent.popleft()
        if (before := self._recent[0]) is now:
            return
        if now.source.live:
            self.log_seconds = REPEAT_SECONDS
            self.show_line(status_line(before, now))
        else:
            self.show_line(progress_line(now), _share_done(now.source))


def _share_done(source: BlockStats) -> float | None:
    return min(1.0, source.items / source.total_items) if source.total_items and source.items else None


def progress_line(now: Outcome) -> str:
    source, share = now.source, _share_done(now.source)
    parts = [counted(source.items, source.unit) if share is None else share_text(share, now.seconds)]
    parts += _packets(now)
    if source.unit == "sample":
        parts.append(rate_text(source, source.items, now.seconds))
    return " | ".join(parts)


def status_line(before: Outcome, now: Outcome) -> str:
    """Give the rate and the slowest block since `before`, and the counts since the start."""
    seconds = max(now.seconds - before.seconds, 1e-9)
    queued = sum(stats.queued_bytes for stats in now.blocks.values())
    parts = [
        rate_text(now.source, now.source.items - before.source.items, seconds).rpartition(", ")[2],
        *_packets(now),
        f"{now.notices.get('dropped_frames', 0):,} dropped",
        f"queue {queued / (1 << 20):.1f} MiB",
    ]
    loads = {
        name: (stats.busy_seconds - before.blocks[name].busy_seconds) / seconds / stats.workers
        for name, stats in now.blocks.items()
        if name in before.blocks and not stats.live  # a live source spends its time waiting
    }
    if loads:
        parts.append(f"slowest {max(loads, key=loads.__getitem__)}")
    return " | ".join(parts)


def _packets(now: Outcome) -> list[str]:
    return [counted(stats.items, "packet") for stats in now.decoders.values()][:1]
