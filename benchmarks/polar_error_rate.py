"""The polar list decoder against R. Maunder's published results (github.com/robmaunder/polar-3gpp-matlab).

QPSK in white noise, E = 432, a list of 8, and the standard's 11-bit CRC after the message. The Es/N0 for a
block error rate of 10⁻³ is interpolated between two points, 0.2 dB on either side of the published one.
"""

import numpy as np

from cpa_dsp.air.codes import PolarCode

_PUBLISHED_DB = {104: -0.86, 208: 2.48, 320: 5.43}
_LENGTH, _TARGET, _SPAN_DB, _ERRORS, _BATCH = 432, 1e-3, 0.2, 200, 2000
_POLYNOMIAL, _CRC_BITS = 0b1110_0010_0001, 11


def parity_matrix(bits: int) -> np.ndarray:
    """Return (bits, 11): the CRC of each lone message bit."""
    remainders = [_POLYNOMIAL ^ 1 << _CRC_BITS]
    while len(remainders) < bits:
        shifted = remainders[-1] << 1
        remainders.append(shifted ^ _POLYNOMIAL * (shifted >> _CRC_BITS))
    return (np.array(remainders[::-1])[:, None] >> np.arange(_CRC_BITS)[::-1] & 1).astype(np.float32)


def error_rate(bits: int, es_n0_db: float, generator: np.random.Generator) -> float:
    code, parity, errors, words = PolarCode(_LENGTH, bits=bits + _CRC_BITS), parity_matrix(bits), 0, 0
    while errors < _ERRORS:
        messages = generator.integers(0, 2, (_BATCH, bits), np.uint8)
        signs = 1.0 - 2 * code.encode(np.c_[messages, messages @ parity % 2])
        lists = code.decode_list(signs + generator.normal(0, 10 ** (-es_n0_db / 20), signs.shape), 8)
        passes = ((lists[..., :bits] @ parity).astype(int) & 1 == lists[..., bits:]).all(axis=2)
        chosen = lists[np.arange(_BATCH), passes.argmax(axis=1), :bits]
        errors += np.sum((chosen != messages).any(axis=1) | ~passes.any(axis=1))
        words += _BATCH
    return errors / words


def main() -> None:
    generator = np.random.default_rng(0)
    for bits, published in _PUBLISHED_DB.items():
        low, high = (error_rate(bits, published + side * _SPAN_DB, generator) for side in (-1, 1))
        gap = _SPAN_DB * (2 * np.log(low / _TARGET) / np.log(low / high) - 1)
        rates = f"error rates {low:.1e} and {high:.1e}"
        print(f"{bits} bits: {published + gap:.2f} dB, published {published} dB, {gap:+.2f} dB ({rates})")


if __name__ == "__main__":
    main()
