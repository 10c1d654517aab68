"""Messages between processes and hosts: ZeroMQ, the wire format and keys."""
