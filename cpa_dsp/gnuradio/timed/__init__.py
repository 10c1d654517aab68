"""A radio that both receives and sends, on its own clock: timed samples in, timed bursts out."""
