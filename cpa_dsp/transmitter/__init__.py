"""From packets to the samples that a radio sends."""
