"""From GNU Radio's sinks to the graph: sockets, parsing, gap detection and buffering."""
