"""Mending an imperfect array: DC, gains and faulty antennas."""
