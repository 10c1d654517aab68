"""Timing for any other waveform, such as OFDM, whose beacon is known as samples."""
