"""Which contracts convert, and into what."""

from calendar import WEDNESDAY
from datetime import date, timedelta

from conversion.listed.board import Board
from conversion.listed.contracts import Contract
from conversion.listed.program import Futures, ListedProgram, OptionProduct, Options
from pricing.dates.calendars import Calendars
from pricing.errors import UnpriceableError
from pricing.terms import Adjustment


def why_out_of_scope(contract: Contract, program: ListedProgram, board: Board) -> str:
    """The reason that the contract stays as it is, or nothing if it converts."""
    option_products = program.options.products if program.options else {}
    if contract.product != program.futures.product and contract.product not in option_products:
        return f"program {program.name} does not convert {contract.product}"
    month = underlying_month(contract, program, board) if contract.put_call else contract.month
    future = Contract(program.futures.product, month)
    if not contract.put_call and contract != future:
        raise UnpriceableError(f"{contract.product} is an option product: give put_call and strike")
    expiry = board.future_expiry(future) or last_trading_day(month, program.futures, program.calendars)
    if expiry <= program.dates.expiring_after:
        subject = f"its underlying future {future}" if contract.put_call else "it"
        return f"{subject} expires on {expiry}, not after {program.dates.expiring_after}"
    if contract.put_call:
        expiry = board.option_expiry(successor_of(contract, program).product, contract.month) or date.max
    if expiry <= program.dates.conversion:
        return f"it expires on {expiry}, before it can be converted"
    return ""


def successor_of(contract: Contract, program: ListedProgram) -> Contract:
    if contract.strike is None:
        return Contract(program.futures.successor, contract.month)
    options, product = option_rules(contract, program)
    strike = contract.strike + options.strike_shift
    return Contract(product.successor, contract.month, contract.put_call, strike)


def ceasing_contracts(program: ListedProgram, board: Board) -> list[Contract]:
    """Every contract of the program's that has a settlement, or whose successor has."""
    futures, options = program.futures, program.options
    products = options.products if options else {}
    predecessors = {product.successor: code for code, product in products.items()}
    found = set()
    for contract in board.contracts():
        if contract.strike is None:
            if contract.product in (futures.product, futures.successor):
                found.add(Contract(futures.product, contract.month))
        elif contract.product in products:
            found.add(contract)
        elif options and contract.product in predecessors and contract.strike > options.strike_shift:
            strike = contract.strike - options.strike_shift
            found.add(Contract(predecessors[contract.product], contract.month, contract.put_call, strike))
    return sorted(found, key=lambda contract: contract.order)


def option_rules(option: Contract, program: ListedProgram) -> tuple[Options, OptionProduct]:
    if not program.options or option.product not in program.options.products:
        raise UnpriceableError(f"program {program.name} has no rule for options in {option.product}")
    return program.options, program.options.products[option.product]


def underlying_month(option: Contract, program: ListedProgram, board: Board) -> str:
    """As the settlements give it. Failing that, the next quarterly month, and on from there if mid-curve."""
    _, product = option_rules(option, program)
    for code in (product.successor, option.product):
        if given := board.underlying_month(code, option.month):
            return given
    return month_after(option.month, -int(option.month[4:]) % 3 + product.months_to_underlying)


def month_after(month: str, months: int) -> str:
    years, index = divmod(int(month[4:]) + months - 1, 12)
    return f"{int(month[:4]) + years}{index + 1:02}"


def last_trading_day(month: str, futures: Futures, calendars: Calendars) -> date:
    """The ceasing future's expiry by the rulebook. The successor's is no guide: it is a quarter later."""
    fifteenth = date(int(month[:4]), int(month[4:]), 15)
    third_wednesday = fifteenth + timedelta((WEDNESDAY - fifteenth.weekday()) % 7)
    return calendars.move(third_wednesday, Adjustment("NONE", futures.expiry_centres), -futures.expiry_lag)
