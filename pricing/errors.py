"""The faults that input can cause. Any other exception is a broken invariant, and stops the run."""


class InputError(ValueError):
    """Something that the user supplied is wrong. The message names it and the cause."""


class InvalidTermsError(InputError):
    """A trade's terms contradict each other: it is rejected."""


class UnpriceableError(InputError):
    """A valid trade needs data or a rule that we lack: it is held."""
