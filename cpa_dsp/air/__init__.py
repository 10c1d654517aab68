"""The air interface: link parameters, packets, codes, schedules and pilots."""
