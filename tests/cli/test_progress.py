import io
import sys

import pytest

from cpa_dsp.cli.console import progress
from cpa_dsp.cli.console.progress import Progress
from cpa_dsp.cli.console.terminal import say


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    return now


def test_on_a_terminal_the_line_fits_stays_under_messages_and_is_erased(monkeypatch, clock):
    for name, value in {"TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "50"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with Progress() as bar:
        clock[0] = 30
        bar.show("[red]\x1b[2J" + "x" * 80, 0.25)
        say("hello")
    line = ("━" * 5).ljust(21) + r" 25% 1:30 left | [red]\x1b[2J"[:28]
    assert sys.stderr.getvalue() == f"\x1b[K{line}\r\x1b[Khello\n{line}\r\x1b[K\r"


def test_a_log_gets_a_line_now_and_then_or_none(capsys, clock):
    with Progress(100) as silent, Progress(100, log_seconds=10) as logged:
        for clock[0] in range(1, 26):
            silent.advance(2)
            logged.advance(2)
    assert capsys.readouterr().err.splitlines() == [" 20% 0:40 left", " 40% 0:30 left"]
