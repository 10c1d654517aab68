"""What a framer tells the user. Sample indices are given in the source's samples."""

import math
from collections.abc import Iterator

from ...air.link import Link
from ...messages import Notice
from .lock import Beacon
from .slots import SlotBatch


class Reporter:
    """Words a framer's notices. The source has `source_step` samples to each of the framer's."""

    def __init__(self, link: Link, source_step: float) -> None:
        self._link, self._step = link, source_step
        self._damaged: dict[int, list[tuple[int, float]]] = {}

    def damage(self, batch: SlotBatch, end: float = math.inf) -> Iterator[Notice]:
        """Yield one warning for each frame with damaged slots, as it ends. The stream has ended at `end`."""
        slots = self._link.slots
        for place in batch.damaged.nonzero()[0].tolist():
            frame, slot = divmod(batch.first + place, slots)
            self._damaged.setdefault(frame, []).append((slot, batch.time[place]))
        for frame in [frame for frame in self._damaged if frame < (batch.first + len(batch.time)) // slots]:
            found = self._damaged.pop(frame)
            slot, time = found[0]
            text = f"frame {frame}: samples are missing from {len(found)} of its {slots} slots"
            text += f", from slot {slot} (at sample {self._sample(time)}) on"
            if found[-1][1] + self._link.modem.slot_samples > end:
                text += f"; the capture ends early, at sample {self._sample(end)}"
            yield Notice("damaged_frame", text, details={"frame": frame, "slot": slot, "slots": len(found)})

    def fragment(self, frame: int, end: int) -> Notice:
        text = f"frame {frame} is left out: the capture ends in its first slot, at sample {self._sample(end)}"
        return Notice("damaged_frame", text, details={"frame": frame, "slot": 0, "slots": self._link.slots})

    def beyond_the_end(self, wanted: range, frames: int) -> Iterator[Notice]:
        """Yield a warning if a stream of `frames` frames ended before the first one wanted."""
        if 0 < frames <= wanted.start:
            yield Notice("no_frames", f"there is no frame {wanted.start}: the last is frame {frames - 1}")

    def first_beacon(self, beacon: Beacon, power: float) -> Notice:
        """`power` is the beacon's, in a sample of an antenna."""
        sample, snr_db = self._sample(beacon.time), 10 * math.log10(beacon.snr)
        text = (
            f"first beacon at sample {sample}: SNR about {snr_db:.0f} dB, "
            f"carrier offset {beacon.offset:+z.5f} {self._link.modem.offset_words}"
        )
        details = {"sample": sample, "snr_db": snr_db, "offset": beacon.offset, "power": power}
        return Notice("sync", text, warning=False, details=details)

    def no_beacon(self, searched: int, so_far: bool = False) -> Notice:
        link, modem = self._link, self._link.modem
        keys = [f"{name} ({getattr(modem, name)})" for name in ("beacon_length", *modem.keys)]
        text = (
            f"no beacon found in {'the first ' * so_far}{self._sample(searched)} samples. Check that the "
            f"beacon radio was sending; that {', '.join(keys)} and waveform ({link.waveform}) are the "
            f"transmitter's, at this sample rate; that the carrier is off the capture's centre by under "
            f"{modem.most_offset:g} {modem.offset_words}; and that I and Q are not swapped"
        )
        return Notice("no_beacon", text)

    def lost_beacons(self, frame: int, time: float, missed: int, in_gap: bool, is_exact: bool) -> Notice:
        cause = "fell in a gap" if in_gap else "could not be heard"
        doubt = "" if is_exact else "; that is an estimate, as the frames' spacing is not known well enough"
        text = f"begins frame {frame}, since {missed} before it {cause}{doubt}"
        return self._beacon(frame, time, text, missed=missed, exact=is_exact)

    def beacon_in_frame(self, frame: int, time: float, early: float) -> Notice:
        text = (
            f"comes {self._sample(early)} samples before frame {frame - 1} should end: samples were lost "
            "with no mark, or the link parameters are wrong; it begins the next frame"
        )
        return self._beacon(frame, time, text)

    def early_beacon(self, frame: int, time: float, early: float) -> Notice:
        text = f"comes {self._sample(early)} samples sooner than the even spacing so far"
        return self._beacon(frame, time, f"{text}; samples may have been lost")

    def _beacon(self, frame: int, time: float, text: str, **details: object) -> Notice:
        details |= {"frame": frame, "sample": self._sample(time)}
        return Notice("beacon", f"the beacon at sample {details['sample']} {text}", details=details)

    def _sample(self, time: float) -> int:
        return max(round(time * self._step), 0)
