"""The two kinds of failure that both ends of the wire report. Each message is one line."""


class InputError(ValueError):
    """A setting, file or argument cannot be used. The command line exits with 2."""


class LinkError(Exception):
    """The port, the device or the rig broke, so nothing was judged. Exit status 3."""
