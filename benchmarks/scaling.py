"""Start-up, and the growth of time and memory with length and antennas: python benchmarks/scaling.py"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from support.common import LIGHT, LIGHT_OFDM, SETUP_A, TINY, hardware, record, run_decode

_VALUES = 1024 * 40  # antennas × frames in each recording of the second table
_AGORA = {"fft_size": 2048, "cyclic_prefix": 144, "subcarriers": 1200, "slot_width": 8, "beacon_length": 4800}


def main(folder: Path) -> None:
    tiny = record(folder, TINY)
    run_decode(tiny, repeats=1)  # compiles, if need be
    start_up = run_decode(tiny, repeats=7).seconds
    print(f"{hardware()}\n\nA warm decode of a tiny recording takes {start_up:.2f} s.\n")

    print("| load | frames | ms a frame | peak MiB |\n|---|---|---|---|")
    for name, scenario in (
        ("light", replace(LIGHT, frames=60)),
        ("light, `ofdm`", replace(LIGHT_OFDM, frames=60)),
        ("light, `polar`", replace(LIGHT, frames=60, link=replace(LIGHT.link, code="polar"))),
        (
            "`ofdm` with an FFT of 2048 and 1200 subcarriers, 150 slots, 16 antennas",
            replace(LIGHT_OFDM, frames=15, antennas=16, link=replace(LIGHT_OFDM.link, slots=150, **_AGORA)),
        ),
        ("A, 800 users", replace(SETUP_A, users=800, frames=20)),
    ):
        counts = (scenario.frames, 10 * scenario.frames)
        short, long = (run_decode(record(folder, replace(scenario, frames=count))) for count in counts)
        print(
            f"| {name} | {counts[0]} → {counts[1]} "
            f"| {short.frame_seconds * 1e3:.1f} → {long.frame_seconds * 1e3:.1f} "
            f"| {short.peak_mib:.0f} → {long.peak_mib:.0f} ({long.peak_mib / short.peak_mib - 1:+.1%}) |",
            flush=True,
        )

    print(
        "\n| antennas | `paper`, MS/s | `subspace`, MS/s | `subspace`, MS/s × antennas |\n|---|---|---|---|"
    )
    for antennas in (16, 64, 256, 1024):
        base = record(folder, replace(LIGHT, antennas=antennas, frames=min(_VALUES // antennas, 300)))
        paper, default = (
            LIGHT.link.frame_samples / run_decode(base, name).frame_seconds / 1e6
            for name in ("paper", "subspace")
        )
        print(f"| {antennas} | {paper:.2f} | {default:.2f} | {default * antennas:.0f} |", flush=True)
        base.with_suffix(".sigmf-data").write_bytes(b"")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
