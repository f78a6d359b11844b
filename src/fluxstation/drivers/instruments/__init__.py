"""A module or package for each instrument family. Each lists its `MODELS`; none does I/O.

`framing` and `conversation` are the public toolkit that drivers are built from.
"""
