"""Where a recording's bytes lie: folders, archives and compressed streams."""
