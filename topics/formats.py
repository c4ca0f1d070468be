"""Whatever is stored names its format, and a newer one is refused."""

from pricing.errors import InputError


class NewerFormatError(InputError):
    """A later release wrote this."""


def refuse_newer(what: str, found: object, supported: int) -> None:
    if isinstance(found, int) and found > supported:
        raise NewerFormatError(
            f"{what} has format {found}, newer than this release's {supported}: upgrade swapover"
        )
