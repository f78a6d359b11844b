"""The error for data that cannot give the result asked for."""


class DataError(ValueError):
    """The data do not allow the calculation. The message says why, and is shown as it is."""
