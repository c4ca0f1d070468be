"""`swapover topics` and `asyncapi`: create, check, list, balance, secure and describe a namespace's topics."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, connected, on_bus
from swapover.options import DEFAULT_NAMESPACE, NEEDS_ATTENTION, Namespace

if TYPE_CHECKING:
    from topics.bus import Fault

Firms = Annotated[
    list[str] | None, typer.Option("--firm", metavar="FIRM", help="A firm that needs its topics.")
]


@on_bus
def create(
    connection: Connection,
    partitions: Annotated[
        int | None,
        typer.Option(min=1, max=1024, help="The most workers that can share a close. [default: 6]"),
    ] = None,
    replicas: Annotated[
        int | None, typer.Option(min=1, help="[default: 3, or every broker if fewer]")
    ] = None,
    firms: Firms = None,
    max_message_bytes: Annotated[
        int | None, typer.Option(metavar="N", help="The cluster's cap on a record. [default: 33 MiB]")
    ] = None,
) -> None:
    """Create the topics that are missing. A firm that is not named gets its own from the first close that it is in.

    Example: swapover topics create --bus kafka://127.0.0.1:9092 --partitions 12 --firm 905
    """
    from services.runtime.topic_checks import firm_topics_ready, shared_faults
    from swapover.operations.feed import create_topics
    from topics.catalogue import NIGHTS

    settings = connection.but(replicas=replicas, max_message_bytes=max_message_bytes)
    with connected(settings, create=True) as (bus, catalogue):
        count = create_topics(bus, catalogue, partitions)
        faults = shared_faults(bus, catalogue) + firm_topics_ready(bus, catalogue.firm_topics(firms or ()))
        faults += firm_topics_ready(bus, [catalogue.firm_topic(NIGHTS, firm) for firm in firms or ()])
    print(f"The topics of {connection.namespace} are ready, with {count} partition{'s' * (count > 1)}.")
    _show(faults)
    if not all(fault.is_warning for fault in faults):
        raise typer.Exit(NEEDS_ATTENTION)


@on_bus
def check(connection: Connection, firms: Firms = None) -> None:
    """Check every topic's settings against the guarantee. It says how to mend each fault.

    It changes nothing. The exit status is 1 if there is a fault, or something that could not be checked.

    Example: swapover topics check --firm 905
    """
    from services.runtime.service import check_layout
    from services.runtime.topic_checks import firm_faults, shared_faults
    from topics.bus import Fault

    with connected(connection) as (bus, catalogue):
        check_layout(bus, catalogue)
        faults, known = shared_faults(bus, catalogue) + firm_faults(bus, catalogue), bus.topics()
    for firm in firms or ():
        missing = (name for name in catalogue.firm_topics([firm]) if name not in known)
        faults += [
            Fault(name, "is missing", f"Run `swapover topics create --firm {firm}`") for name in missing
        ]
    _show(faults)
    if faults:
        raise typer.Exit(NEEDS_ATTENTION)
    print(
        f"All {sum(bool(catalogue.topic_named(name)) for name in known)} topics of {connection.namespace} are sound."
    )


def _show(faults: "list[Fault]") -> None:
    from services.runtime.topic_checks import in_brief

    for label, is_warning in ("fault", False), ("warning", True):
        for line in in_brief(fault for fault in faults if fault.is_warning == is_warning):
            print(f"{label}: {line}")


@on_bus
def list_(connection: Connection) -> None:
    """List the namespace's topics.

    Example: swapover topics list
    """
    from services.runtime.service import check_layout
    from topics.catalogue import TOPICS

    with connected(connection) as (bus, catalogue):
        check_layout(bus, catalogue)
        found = bus.topics()
    for topic in TOPICS:
        for name in catalogue.among(topic, found):
            print(f"{name:<40} {found[name]:>4}  {topic.holds}")


@on_bus
def acls(
    connection: Connection,
    firms: Annotated[
        list[str] | None,
        typer.Option(
            "--firm", metavar="FIRM[=PRINCIPAL]", help="A firm, to read its own topics and no more."
        ),
    ] = None,
    principals: Annotated[
        list[str] | None,
        typer.Option("--principal", metavar="ROLE=PRINCIPAL", help="[default: User:<namespace>-<role>]"),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the ACLs without writing them.")] = False,
) -> None:
    """Write Kafka's ACLs for each firm and role. The manual lists the roles, such as conversion, feed and operator.

    Example: swapover topics acls --firm 905 --firm 906=User:CN=acme --principal feed=User:clearing
    """
    from topics.acls import namespace_acls
    from topics.kafka.cluster import Kafka

    wanted = namespace_acls(connection.catalogue, _pairs(principals), _pairs(firms))
    if not dry_run:
        if connection.is_tape:
            raise InputError(
                "a tape has no ACLs: protect its file, or give --bus kafka://host:port or --dry-run"
            )
        with connected(connection) as (bus, _):
            if isinstance(bus, Kafka):
                bus.allow(wanted)
    for acl in wanted:
        print(f"{acl.principal:<36} {acl.operation:<16} {acl.resource:<17} {acl.name}{'*' * acl.is_prefix}")
    print(f"{len(wanted)} ACLs {'would be' if dry_run else 'were'} written.")


@on_bus
def balance(
    connection: Connection,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="How many conversion workers run.")],
    by_count: Annotated[
        bool, typer.Option("--by-count", help="Go back to equal numbers of partitions.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the shares without changing them.")
    ] = False,
) -> None:
    """Share the partitions among the conversion workers by load. Do it well before a night, and its preview.

    Running workers follow at once. One that is given a partition builds its state from the last checkpoint.

    Example: swapover topics balance --workers 4
    """
    from swapover.operations import partition_balance

    with connected(connection) as (bus, catalogue):
        loads, before, after = partition_balance.balance(
            bus, catalogue, workers, evenly=not by_count, dry_run=dry_run
        )

    def part(share: tuple[int, ...]) -> float:
        return sum(loads[partition] for partition in share) / max(1, sum(loads))

    for number, share in enumerate(after, 1):
        print(f"worker {number}: {part(share):6.1%}  partitions {', '.join(map(str, share)) or 'none'}")
    moved = sum(len(set(share) - set(old)) for share, old in zip(after, before, strict=True))
    print(
        f"The busiest {'would have' if dry_run else 'has'} {max(map(part, after)):.1%} of about {sum(loads):,} "
        f"trades and positions, against {max(map(part, before)):.1%}. Partitions that move: {moved}."
    )


def _pairs(given: list[str] | None) -> list[tuple[str, str]]:
    return [(name, principal) for name, _, principal in (each.partition("=") for each in given or ())]


def asyncapi(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here, rather than print it.")
    ] = None,
    namespace: Namespace = DEFAULT_NAMESPACE,
) -> None:
    """Describe the topics, headers and events in AsyncAPI 3.

    Example: swapover asyncapi --out topics/asyncapi.json
    """
    from reports.files_out import whole_file
    from reports.sdr.record import SdrRecord
    from topics.asyncapi.document import asyncapi_document
    from topics.asyncapi.messages import contents
    from topics.catalogue import Catalogue

    text = json.dumps(asyncapi_document(Catalogue(namespace), contents(SdrRecord)), indent=2)
    if out is None:
        print(text)
        return
    with whole_file(out) as file:
        file.write(f"{text}\n".encode())
    print(f"Written to {out}")


COMMANDS = create, check, list_, acls, balance
