"""The one exception that users are meant to read."""


class InputError(Exception):
    """A problem the user can fix. The message names the file, the line or key, and the remedy.

    Commands and workflow jobs print the message alone, without a traceback.
    """
