"""The local store of results, and reading results back from it."""
