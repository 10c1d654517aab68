"""GNU Radio's ZeroMQ formats, and the sockets that carry them. Nothing here needs GNU Radio itself."""
