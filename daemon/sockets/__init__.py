"""The Unix socket: who may listen, each client's queue, and the loop that serves them."""
