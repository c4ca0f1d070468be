"""The LEI that a close issues UTIs under. Its verdict records it, so later reference data changes nothing."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from conversion.discounting.program import DiscountingProgram
from conversion.swaps.program import SwapProgram
from pricing.errors import InputError
from reports.inputs.parties import Reference

ISSUER = "issuer_lei"  # among a close's parameters
NO_ISSUER = "the reference data has no LEI for the clearing house, so new trades get no UTI"
_Program = TypeVar("_Program", SwapProgram, DiscountingProgram)


def house_lei(reference: Reference) -> str | None:
    return reference.clearing_house.lei if reference.clearing_house else None


def check_issuer(lei: object) -> None:
    if lei and not (isinstance(lei, str) and re.fullmatch(r"[0-9A-Z]{18}[0-9]{2}", lei)):
        raise InputError(f"the clearing house's LEI, {lei!r}, is not 18 letters or digits and 2 check digits")


def issuing(program: _Program, lei: object) -> _Program:
    """An LEI that the program states outranks this one."""
    if program.ids.lei or not lei:
        return program
    return program.model_copy(update={"ids": program.ids.model_copy(update={"lei": lei})})


def lacks_issuer(program: Mapping[str, Any], lei: object) -> bool:
    ids = program.get("ids", {})
    return ids.get("uti") == "always" and not (lei or ids.get("lei"))
