"""Where a chart's lines and labels go, in the units of its SVG."""

from dataclasses import dataclass

from services.closes.display.items import Chart

WIDTH, HEIGHT = 480, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, WIDTH - 34, 10, HEIGHT - 24
_LABELS = 5
_NARROWEST_RANGE = 0.001  # so that a quiet day does not look like a storm


@dataclass(frozen=True, slots=True)
class Plot:
    line: str
    earlier_line: str
    levels: list[tuple[float, str]]  # each one's height and label
    labels: list[tuple[float, str]]
    move_bp: float | None  # the largest of a curve, or the last of a run of fixings
    left: int = _LEFT
    right: int = _RIGHT
    size: str = f"0 0 {WIDTH} {HEIGHT}"


def plot(chart: Chart) -> Plot:
    points = chart.points
    earlier = [
        (at, point.before)
        for at, point in enumerate(points)
        if chart.earlier_day and point.before is not None
    ]
    rates = [*(point.rate for point in points), *(rate for _, rate in earlier)]
    span = max(max(rates) - min(rates), _NARROWEST_RANGE)
    low = (max(rates) + min(rates) - span) / 2

    def x(at: int) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * at / max(len(points) - 1, 1), 1)

    def y(rate: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (rate - low) / span, 1)

    compared = points if chart.earlier_day else points[-1:]
    moves = [(point.rate - point.before) * 10_000 for point in compared if point.before is not None]
    labelled = sorted({round(step * (len(points) - 1) / (_LABELS - 1)) for step in range(_LABELS)})
    return Plot(
        line=" ".join(f"{x(at)},{y(point.rate)}" for at, point in enumerate(points)),
        earlier_line=" ".join(f"{x(at)},{y(rate)}" for at, rate in earlier),
        levels=[(y(rate), f"{rate:.2%}") for rate in (low, low + span / 2, low + span)],
        labels=[(x(at), points[at].label) for at in labelled],
        move_bp=max(moves, key=abs, default=None),
    )
