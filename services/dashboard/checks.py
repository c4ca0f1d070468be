"""Reconciliation: a cycle's control totals against what the dashboard read from the topics itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from services.closes.contract import View
from services.closes.display.formatting import words
from services.closes.display.items import Equation
from services.dashboard.follower import Snapshot
from services.dashboard.index import EVENTS, MESSAGES
from services.dashboard.queries import Index
from services.runtime.cycles import Cycle
from topics.catalogue import SDR
from topics.events.base import Totals

Verdict = Literal["agrees", "pending", "differs"]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    expected: Decimal
    found: Decimal
    verdict: Verdict


def checks_of(cycle: Cycle, view: View, index: Index, snapshot: Snapshot) -> list[Check]:
    """A shortfall is only pending until everything that could make it up has been read."""

    def check(equation: Equation, is_final: bool) -> Check:
        verdict: Verdict = "differs" if is_final else "pending"
        if equation.expected == equation.found and cycle.has_ended:
            verdict = "agrees"
        return Check(equation.name, Decimal(equation.expected), Decimal(equation.found), verdict)

    control, is_indexed = cycle.totals, cycle.number in snapshot.indexed
    if cycle.number in snapshot.archived:
        return [check(each, cycle.has_ended) for each in view.equations(control)]
    read, sent = index.totals(cycle.number, EVENTS), index.totals(cycle.number, MESSAGES).counts
    checks = [check(each, is_indexed) for each in _events(control, read, view)]
    checks += [check(each, cycle.has_ended) for each in view.equations(control)]
    for topic, due in view.messages_due(Totals(counts=read.counts | control.counts)).items():
        name = "SDR records" if topic is SDR else words(topic.name)
        found = sent.get(topic.name, 0)
        may_follow = topic is SDR and found < due and cycle.number not in snapshot.reported
        checks.append(check(Equation(name, due, found), is_indexed and not may_follow))
    return checks


def _events(control: Totals, read: Totals, view: View) -> Iterator[Equation]:
    if control.outcomes or read.outcomes or not control.counts:
        counts = sum(control.outcomes.values()), sum(read.outcomes.values())
        yield Equation(f"An outcome for every {view.noun}", *counts)
    for name in control.cash | read.cash:
        amounts = control.cash.get(name, Decimal(0)), read.cash.get(name, Decimal(0))
        if any(amounts):
            yield Equation(words(name), *amounts)


def verdict_of(checks: list[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks}
    return "differs" if "differs" in verdicts else "agrees" if verdicts == {"agrees"} else "pending"
