"""Programs: the TOML files that say what converts, to what, and when.

Every file has `format`, `kind` and `name`. Its kind names the model that checks the rest.
"""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from decimal import Decimal
from importlib import resources
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from conversion.programs.advice import did_you_mean, faults_in
from pricing.errors import InputError

PROGRAM_FORMAT = 1


class ProgramError(InputError):
    """A program is refused. The message gives the key and the reason."""


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ControlSettings(Section):
    """Each control is off unless the program sets it."""

    curve_move_bp: float | None = Field(None, gt=0)
    curve_move_days: int = Field(5, ge=1, le=30)  # business days
    stale_curve: bool = False
    short_curve_ratio: float | None = Field(None, ge=1, le=20)  # of a trade's term to the curve's
    business_day: bool = False
    balance_tolerance: Decimal | None = Field(None, ge=0)  # of the house's net cash
    against_register: bool = False  # the book must agree with the clearing system's
    require_approval: bool = False
    require_override: bool = False  # to approve a preview that is no go
    separate_approver: bool = False  # from whoever asked for the preview


class ProgramFile(Section):
    format: Literal[1]
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$")
    description: str = ""
    sources: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()  # facts in the file that no primary source confirms
    controls: ControlSettings = ControlSettings()


Model = TypeVar("Model", bound=ProgramFile)


def shipped_names() -> list[str]:
    files = resources.files(__name__).iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def shipped_text(name: str) -> str:
    if name not in shipped_names():
        raise ProgramError(
            f"no program named {name!r}{did_you_mean(name, shipped_names())}: give a TOML file or one of "
            f"{', '.join(shipped_names())}. `swapover program new` writes one for another benchmark"
        )
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def parse_settings(text: str, label: str, overrides: Mapping[str, object] | None = None) -> dict[str, Any]:
    """The file's keys, with `overrides` such as {"dates.primary": date(2023, 5, 12)} laid over them."""
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ProgramError(f"program {label}: not valid TOML: {error}") from None
    version = settings.get("format")
    if isinstance(version, int) and version > PROGRAM_FORMAT:
        raise ProgramError(f"program {label}: format {version} is newer than this release's {PROGRAM_FORMAT}")
    return with_overrides(settings, label, overrides or {})


def with_overrides(
    settings: Mapping[str, Any], label: str, overrides: Mapping[str, object]
) -> dict[str, Any]:
    changed = deepcopy(dict(settings))
    for key, value in overrides.items():
        *sections, last = key.split(".")
        table = changed
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise ProgramError(f"program {label}: {key}: {section} is not a table")
        table[last] = value
    return changed


def check_settings(model: type[Model], settings: Mapping[str, Any], label: str) -> Model:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        raise ProgramError(f"program {label}: {faults_in(error, model)}") from None


def control_settings(settings: Mapping[str, Any]) -> ControlSettings:
    """Of a program of any kind, once it has been checked."""
    return ControlSettings.model_validate(settings.get("controls", {}))


def currency_of(settings: Mapping[str, Any]) -> str:
    return str(settings.get("clearing", settings).get("currency", ""))
