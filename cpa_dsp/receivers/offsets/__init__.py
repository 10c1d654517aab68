"""The receiver for users whose channel is not constant over a slot. docs/offsets.md derives it."""
