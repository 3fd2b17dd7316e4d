"""The exceptions that reach users."""


class RetailOptError(Exception):
    """Base of every expected failure. The message is complete enough to show without a traceback."""


class InputError(RetailOptError):
    """A file or value cannot be used. The message names the file, the cause and the fix."""


class BundleError(InputError):
    """A model bundle is altered, incomplete or of a newer format."""


class DeviceError(RetailOptError):
    """The requested compute device is not really usable."""
