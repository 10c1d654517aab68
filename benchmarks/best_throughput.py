"""The best γ of `subspace` at M = 400, L = 512, K = 1000 and 10 dB: python benchmarks/best_throughput.py

For each schedule and τ it takes slots away while two frames decode to 99%. It then checks the best links on
fresh frames, until one holds.
"""

from dataclasses import replace

from common import SETUP_C, Tally, tally

from cpa_dsp import Link

_EFFORT = 30
_MOST_SLOTS = 12
# Under `activity` the users that get no slot are lost, and 99% needs so many replicas that it cannot compete.
_REPLICAS, _PILOTS = (1, 2), (128, 96, 192)


def _try(link: Link, frames: int, seed: int) -> Tally:
    result = tally(replace(SETUP_C, link=link, frames=frames, seed=seed), effort=_EFFORT)
    print(
        f"replicas {link.replicas}, τ = {link.pilots}, Δ = {link.slots}, {frames} frames: "
        f"{1 - result.loss:.2%}, γ = {link.throughput(result.decoded, frames):.1f}, {result.false} false",
        flush=True,
    )
    return result


def main() -> None:
    passed: list[Link] = []
    for replicas in _REPLICAS:
        for pilots in _PILOTS:
            for slots in range(_MOST_SLOTS, replicas, -1):
                link = replace(SETUP_C.link, replicas=replicas, pilots=pilots, slots=slots)
                if link.throughput(1) <= max((other.throughput(1) for other in passed), default=0):
                    continue
                if _try(link, 2, seed=0).loss > 0.01:
                    break
                passed.append(link)
    for link in reversed(passed):
        if _try(link, 6, seed=1).loss <= 0.01:
            return


if __name__ == "__main__":
    main()
