"""Reconciliation: a cycle's control totals against what the dashboard read from the topics itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from services.dashboard.follower import Snapshot
from services.dashboard.formatting import words
from services.dashboard.index import EVENTS, MESSAGES
from services.dashboard.items import Equation, Kind
from services.dashboard.queries import Index
from services.ledger import Cycle
from topics.catalogue import SDR
from topics.events import Totals

Verdict = Literal["agrees", "pending", "differs"]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    expected: Decimal
    found: Decimal
    verdict: Verdict


def checks_of(cycle: Cycle, kind: Kind, index: Index, snapshot: Snapshot) -> list[Check]:
    """A shortfall is only pending until everything that could make it up has been read."""

    def check(equation: Equation, is_final: bool) -> Check:
        verdict: Verdict = "differs" if is_final else "pending"
        if equation.expected == equation.found and cycle.has_ended:
            verdict = "agrees"
        return Check(equation.name, Decimal(equation.expected), Decimal(equation.found), verdict)

    control, is_indexed = cycle.totals, cycle.number in snapshot.indexed
    sent = index.totals(cycle.number, MESSAGES).counts
    checks = [check(each, is_indexed) for each in _events(control, index.totals(cycle.number, EVENTS), kind)]
    checks += [check(each, cycle.has_ended) for each in kind.equations(control)]
    for topic, due in kind.messages_due(control).items():
        name = "SDR records" if topic is SDR else words(topic.name)
        is_final = cycle.number in snapshot.reported if topic is SDR else is_indexed
        checks.append(check(Equation(name, due, sent.get(topic.name, 0)), is_final))
    return checks


def _events(control: Totals, read: Totals, kind: Kind) -> Iterator[Equation]:
    yield Equation(
        f"An outcome for every {kind.noun}", sum(control.outcomes.values()), sum(read.outcomes.values())
    )
    cash = {name: (amount, read.cash.get(name, Decimal(0))) for name, amount in control.cash.items()}
    yield from (Equation(words(name), *amounts) for name, amounts in cash.items())


def verdict_of(checks: list[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks}
    return "differs" if "differs" in verdicts else "agrees" if verdicts == {"agrees"} else "pending"
