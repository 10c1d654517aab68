"""What cancellation has left in a frame: noise, or users that are still undecoded."""
