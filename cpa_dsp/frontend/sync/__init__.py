"""Finding frames, and following their carrier and clock."""
