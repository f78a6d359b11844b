"""The error for input that the user can mend."""


class InputError(ValueError):
    """Bad configuration or input. The message names the file, line and cause, and is shown as it is."""
