"""One module per instrument family. Each lists its `MODELS`; none does I/O."""
