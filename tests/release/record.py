"""Write the files that hold release 0.1.0 (commit 01c7137) in place. They are never edited by hand.

Install that commit, and run this with its Python from the root of its checkout:

    python PATH/TO/tests/release/record.py PATH/TO/tests/release/0.1.0
"""

import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import msgspec
import surface

import cpa_dsp
from cpa_dsp.cluster import open_workers

LINK = "--slots 6 --slot-length 48 --pilots 4 --replicas 2"
SHAPED = "--slots 4 --slot-length 96 --pilots 4 --activity 0.5 --code conv --beacon-length 128 "
SHAPED += "--waveform rrc --samples-per-symbol 2 --rolloff 0.35"
SWEEP = f"{LINK} --antennas 16 --vary users=2,12 --vary receiver=paper,subspace --frames 4"
PLAN = {
    "antennas": (8, 32),
    "simulated_antennas": (8,),
    "design_antennas": (8,),
    "trials": 24,
    "frames": 1,
    "pilots": (4,),
    "pilot_limits": (4,),
    "headline_antennas": (32,),
    "users": 20,
}


def cpa(arguments, to=None):
    command = [sys.executable, "-m", "cpa_dsp", *arguments.split()]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    if to:
        Path(to).write_bytes(output)


def write_table(path, table):
    rows = (f"{json.dumps(name)}: {json.dumps(value, ensure_ascii=False)}" for name, value in table.items())
    Path(path).write_text("{\n" + ",\n".join(rows) + "\n}\n")


def record_surface():
    write_table("python.json", surface.python_names())
    flags = {
        f"{name} {spelling}": surface.describe_flag(flag)
        for name, command in surface.commands().items()
        for spelling, flag in surface.flags(command).items()
    }
    write_table("flags.json", flags)


def record_recordings(checkout):
    cpa(f"simulate recordings/plain {LINK} --antennas 8 --users 5")
    cpa(f"simulate recordings/shaped {SHAPED} --antennas 4 --users 2 --silence 50 --datatype ci16_le")
    cpa("decode recordings/plain --annotate recordings/annotated")
    cpa(f"transmit sent {SHAPED} --users 1 --text hi")
    shutil.move(next(Path("sent").glob("*.toml")), "link.toml")
    shutil.rmtree("sent")
    examples = [checkout / "recordings" / name for name in ("small", "crowd", "testbed")]
    for path in [*examples, *(Path("recordings", name) for name in ("plain", "shaped"))]:
        cpa(
            f"decode {path} -o decoded/{path.name}.packets.jsonl --frame-log decoded/{path.name}.frames.jsonl"
        )
    for name in ("plain", "shaped", "annotated"):
        cpa(f"info --json recordings/{name}", to=f"decoded/{name}.info.json")


def record_wire(checkout):
    """A list of messages, each a list of frames: every kind of `data`, then every other envelope."""
    wire, envelopes = (import_module(f"cpa_dsp.runtime.{name}") for name in ("wire", "envelopes"))
    tapped = {
        name: [] for name in ("source", "synchronizer", "estimator", "filter", "demodulator", "canceller")
    }
    graph = cpa_dsp.decode_graph("recordings/plain")
    outcome = graph.run(taps={name: messages.append for name, messages in tapped.items()})
    sent = [wire.encode_message(messages[0], "next", 0) for messages in tapped.values()]
    others = [
        envelopes.Hello(addresses={"radio": "tcp://127.0.0.1:5600"}),
        envelopes.End(to="next", sequence=1),
        envelopes.Taken(to="next", sequence=0),
        envelopes.Told(notice=cpa_dsp.Notice("gap", "a gap", 2, details={"at": 7})),
        envelopes.Enough(source="source"),
        envelopes.Status(blocks=outcome.blocks, done=True),
        envelopes.Failed(text="no such file", bad_input=True),
    ]
    sent += [(envelope, []) for envelope in others]
    frames = [[wire.encode_header(envelope), *map(bytes, arrays)] for envelope, arrays in sent]
    Path("wire.msgpack").write_bytes(msgspec.msgpack.encode(frames))
    plan = import_module("cpa_dsp.runtime.plan").make_plan(cpa_dsp.Graph.load("two_hosts"))
    Path("two_hosts.run").write_text(import_module("cpa_dsp.runtime.other_hosts").run_name(plan) + "\n")
    for path in (checkout / "flowgraphs").glob("*.toml"):
        shutil.copy(path, "graphs")


def record_journals():
    cpa(f"sweep sweep {SWEEP}", to="sweep.txt")
    figures = import_module("cpa_dsp.analysis.reproduce")
    import_module("cpa_dsp.analysis.experiments").LONG_SLOT = 160  # which makes it quick
    with open_workers(1) as workers:
        figures.reproduce(figures.Plan(**PLAN), Path("figures"), workers)
    for path in [*Path().glob("*/*.png"), Path("figures/1-overhead.csv")]:
        path.unlink()
    write_table("journals.json", {"sweep": SWEEP.split(), "plan": PLAN})


if __name__ == "__main__":
    assert cpa_dsp.__version__ == "0.1.0"
    checkout, folder = Path.cwd(), Path(sys.argv[1]).absolute()
    for name in ("recordings", "decoded", "graphs"):
        (folder / name).mkdir(parents=True)
    os.chdir(folder)
    record_surface()
    record_recordings(checkout)
    record_wire(checkout)
    record_journals()
