"""Timing for a waveform of pulses: the matched filter, the symbol clock and the antennas' skews."""
