"""The workers' own controls are a floor. A close may carry a program with stricter ones, but cannot lower them."""

from pydantic import JsonValue

from conversion.programs import ControlSettings, control_settings, currency_of
from topics.events.base import as_json

Program = dict[str, JsonValue]
_LIMITS = ("curve_move_bp", "short_curve_ratio", "balance_tolerance")  # The lower is the stricter.
_OF_APPROVALS = ("require_approval", "require_override", "separate_approver")


def with_floor(program: Program, own: Program) -> Program:
    """Limits are set for one currency's market and cash, so only the controls on approvals bind other currencies."""
    given, floor = control_settings(program), control_settings(own)
    raised = {}
    for key in ControlSettings.model_fields if currency_of(program) == currency_of(own) else _OF_APPROVALS:
        asked, least = getattr(given, key), getattr(floor, key)
        if least is not None and (asked is None or (least < asked if key in _LIMITS else least > asked)):
            raised[key] = least
    controls = program.get("controls")
    kept = controls if isinstance(controls, dict) else {}
    return program | {"controls": kept | as_json(raised)} if raised else program
