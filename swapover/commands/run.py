"""`swapover run`: run the services."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, Parties, connected, exit_status, on_bus
from swapover.close_options import By, Reason, signature
from swapover.options import DEFAULT_PROGRAM, ProgramChanges, ProgramName
from swapover.terminal import progress

if TYPE_CHECKING:
    from services.runtime.cycles import Cycle
    from services.runtime.service import Service


class Which(StrEnum):
    CONVERSION = "conversion"
    SDR = "sdr"
    REPORTS = "reports"
    DELIVERY = "delivery"
    DASHBOARD = "dashboard"
    ALL = "all"


@on_bus
def run(
    connection: Connection,
    which: Annotated[Which, typer.Argument(metavar="|".join(Which), help="The service to run.")],
    until_idle: Annotated[
        bool, typer.Option("--until-idle", help="Stop once nothing is left to do.")
    ] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The local cache of the book. [default: .swapover]")
    ] = None,
    reports: Annotated[
        Path | None,
        typer.Option(
            "--out", "--reports", metavar="DIR", help="Where reports go. [default: <namespace>-reports]"
        ),
    ] = None,
    parties: Parties = None,
    delivery: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where reports and SDR files go. With it, all delivers."),
    ] = None,
    rehearsal: Annotated[
        bool, typer.Option("--rehearsal", help="Let the SDR reporter take a rehearsal's events.")
    ] = False,
    chunk_size: Annotated[int | None, typer.Option(help="Trades in a transaction. [default: 500]")] = None,
    http_port: Annotated[int | None, typer.Option(help="Serve /metrics, /healthz and /readyz here.")] = None,
    http_host: Annotated[str | None, typer.Option(help="[default: 127.0.0.1]")] = None,
    worker_id: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="This worker's own name. Its partitions wait for it while it restarts."
        ),
    ] = None,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    abandon: Annotated[
        int | None,
        typer.Option(
            metavar="CYCLE", help="With the workers stopped, give up a cycle that has booked nothing."
        ),
    ] = None,
    by: By = "",
    reason: Reason = "",
) -> None:
    """Run a service, or all of them in one process. It stops at SIGTERM or Ctrl-C.

    With --until-idle the exit status is 2 if a close was refused and none ran, and 1 if anything was held,
    rejected or refused, or could not be delivered.

    The dashboard runs apart from "all", on port 8080 unless --http-port says otherwise. On any address but
    loopback it needs SWAPOVER_DASHBOARD_TOKEN.

    Example: swapover run all --until-idle
    """
    from services.lineup import service_types
    from services.runtime.loop import run_services, stop_on_signals
    from services.runtime.service import ServiceSettings

    if abandon is not None:
        from services.conversion import abandonment

        if which is not Which.CONVERSION or not reason.strip():
            raise InputError("write it as: swapover run conversion --abandon CYCLE --reason TEXT")
        with connected(connection) as (bus, catalogue):
            abandonment.abandon(bus, catalogue, abandon, signature(by, reason).by, reason)
        print(f"Cycle {abandon} is abandoned. Start the workers, and send its close again.")
        return
    with stop_on_signals() as stop:
        if which is Which.DASHBOARD:
            from services.dashboard.server import run_dashboard

            run_dashboard(connection, stop, until_idle, state=state, http_host=http_host, http_port=http_port)
            return
        settings = ServiceSettings.load(
            program=program,
            changes=changes or None,
            state=state,
            chunk_size=chunk_size,
            parties=parties,
            delivery=delivery,
            rehearsal=rehearsal or None,
            reports=reports,
            http_port=http_port,
            http_host=http_host,
            worker_id=worker_id,
        )
        with connected(connection) as (bus, catalogue), progress("Working") as advance:
            chosen = service_types(which, delivers=settings.delivery is not None)
            services = [service(bus, catalogue, settings) for service in chosen]
            run_services(services, connection, stop, until_idle=until_idle, advance=advance)
    status = _sum_up(services)
    if until_idle and not stop.is_set():
        raise typer.Exit(status)


def _sum_up(services: list["Service"]) -> int:
    from swapover.operations.status import cycle_line

    cycles: list[Cycle] = [cycle for service in services for cycle in service.cycles_seen()]
    for cycle in cycles:
        print(cycle_line(cycle))
    for service in services:
        letters = f", {service.dead_letters:,} dead letters" if service.dead_letters else ""
        print(f"{service.name}: {service.handled:,} {service.handles}{letters}")
    faults = [fault for service in services for fault in service.faults()]
    for fault in faults:
        print(f"Failing, and tried again at the next run: {fault}")
    return exit_status(cycles, len(faults) + sum(service.dead_letters for service in services))
