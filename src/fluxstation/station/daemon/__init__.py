"""The running station: links to the instruments, the worker, and what ties them together."""
