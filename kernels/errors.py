"""The kernel's one error that users are meant to read."""


class MachineCodeError(RuntimeError):
    """Machine code could not be built or loaded here, or it gave wrong values."""
