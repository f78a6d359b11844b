"""A compiled reader for the plain lines that make up nearly all of a logged text file.

It takes a line only if it gives exactly what cells.py and stamps.py would, and leaves any other to them.
Nothing here checks bounds. Only lines that end in a line feed are read, every loop stops there, and no
load reaches more than `machine.OVERREACH` bytes beyond it.

numba's cache notices changes to lines.py alone: touch it after changing another of these files.
"""
