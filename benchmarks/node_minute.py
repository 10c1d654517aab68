"""Four nodes behind GNU Radio for a minute: python benchmarks/node_minute.py [rrc|ofdm] [SECONDS] [LEAD]

Each node is a `cpa follow` process behind its own virtual_radio.grc, and the receiver is `cpa decode`. Node 1
is killed a fifth of the way through, and started again at a quarter. Later the beacon pauses for a thirtieth
of the run. Packets are counted from the commands' output. On a busy machine a longer lead, in seconds, lets
the air wait less often.
"""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cpa_dsp import Link
from cpa_dsp.cli.rehearsal import Rehearsal, Tally, free_addresses
from cpa_dsp.messages import Notice
from cpa_dsp.simulation.medium import Room

_RADIOS = Path(__file__).parent.parent / "flowgraphs" / "radios"
_PYTHON = "/usr/bin/python3"  # the one that GNU Radio binds to


class Result(NamedTuple):
    tally: Tally
    """Node 1 comes back as user 101."""
    messages: list[str]
    pace: float
    """The air's seconds for each of the wall clock's."""


def run(
    link: Link,
    room: Room,
    seconds: float,
    kill: tuple[float, float],
    pause: tuple[float, float],
    lead: float = 0.02,
) -> Result:
    """`kill` and `pause` each begin and end at these seconds of the air's time."""
    addresses, messages = free_addresses(1 + 4 * room.nodes), []
    own, inner = addresses[: 1 + 2 * room.nodes], addresses[1 + 2 * room.nodes :]
    air = {"seconds": seconds, "pauses": [list(pause)], "wait_for": room.nodes}
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory())
        grcc = [_PYTHON, "-I", shutil.which("grcc"), "-o", folder, *_RADIOS.glob("*.grc")]
        subprocess.run(grcc, check=True, capture_output=True, env={"HOME": folder})
        rehearsal = stack.enter_context(Rehearsal(link, room, own, messages.append, **air))
        rehearsal.start_receiver()
        for node in range(room.nodes):
            places = (rehearsal.rx[node], rehearsal.tx[node], *inner[2 * node : 2 * node + 2])
            flags = map("--{}={}".format, ("air-rx", "air-tx", "samples-at", "bursts-at"), places)
            radio = stack.enter_context(
                subprocess.Popen([_PYTHON, "-I", f"{folder}/virtual_radio.py", *flags])
            )
            stack.callback(radio.kill)
            rehearsal.start_node(node, places[2:], lead=lead)
        start, latest, events = [], [], ["kill", "restart"]

        def tell(notice: Notice) -> None:
            messages.append(f"air: {notice.text}")
            if notice.topic == "beacon":
                start[:] = notice.details["sample"] / room.sample_rate, time.monotonic()

        def tick(now: float) -> None:
            if start:
                latest[:] = now - start[0], time.monotonic() - start[1]
                if events == ["kill", "restart"] and latest[0] > kill[0]:
                    rehearsal.children["node 1"].kill()
                    events.pop(0)
                elif events == ["restart"] and latest[0] > kill[1]:
                    rehearsal.children["node 1"].wait()
                    rehearsal.start_node(0, inner[:2], user=101, lead=lead)
                    events.pop(0)

        rehearsal.run(tell, tick)
    return Result(rehearsal.tally, messages, latest[0] / latest[1])


def main() -> None:
    from node_crowd import LINKS

    link, seconds = (
        LINKS[sys.argv[1] if sys.argv[1:] else "rrc"],
        float(sys.argv[2]) if sys.argv[2:] else 60.0,
    )
    kill, pause = (seconds / 5, seconds / 4), (seconds * 2 / 3, seconds * 0.7)
    tally, messages, pace = run(link, Room(nodes=4), seconds, kill, pause, *map(float, sys.argv[3:4]))
    print(*messages, sep="\n")
    for user in sorted(tally.sent):
        print(f"user {user}: {tally.decoded[user]} of {tally.sent[user]}")
    sent, decoded, false = tally.totals()
    print(
        f"{seconds:g} s at {pace:.2f}× real time: {decoded} of {sent} ({decoded / sent:.2%}), {false} false"
    )


if __name__ == "__main__":
    main()
