"""From the graph to GNU Radio's sources: samples as a stream, and packets as messages."""
