"""A synthetic market and book for one currency, with payments on many of the simulated days."""

import math
from datetime import date, timedelta
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

import swapover
from conversion.trade import Trade, Usi
from pricing.market.data import OVERNIGHT, MarketData
from pricing.terms import UNADJUSTED, Adjustment, Fee, Fixed, Floating, Fra, Leg, Reset, Schedule, Steps, Swap

# Programs that share a namespace, with the first and the last day. Each has a conversion, and most a holiday.
SEASONS = [
    (("usd-libor",), date(2023, 4, 17), date(2023, 4, 28)),
    (("usd-libor",), date(2023, 6, 28), date(2023, 7, 11)),
    (("gbp-libor",), date(2021, 12, 15), date(2021, 12, 30)),
    (("jpy-libor",), date(2021, 11, 29), date(2021, 12, 10)),
    (("jpy-libor", "chf-libor"), date(2021, 12, 1), date(2021, 12, 10)),
]
ACCOUNTS = [("901", "901H", "HOUS"), ("901", "901C", "CUST"), ("902", "902H", "HOUS")]
load_program = cache(swapover.load_program)


def days_between(first, last):
    return [first + timedelta(each) for each in range((last - first).days + 1)]


def months_after(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, day.day)


class World:
    def __init__(self, name, first, last, random):
        self.name, self.program, self.first, self.last, self._random = (
            name,
            load_program(name),
            first,
            last,
            random,
        )
        self.currency, self.successor, self.legacy = (
            self.program.currency,
            self.program.successor,
            self.program.legacy,
        )
        self._calendars, self._days = (
            self.program.calendars(),
            Adjustment("MODFOLLOWING", (self.program.banking_centre,)),
        )
        level, history = (
            random.uniform(0.01, 0.05),
            days_between(first - timedelta(200), last + timedelta(10)),
        )
        series = {(self.successor.name, OVERNIGHT): level, (self.legacy.name, "1M"): level + 0.001}
        self.fixings = {
            key: {day: round(rate + random.uniform(-0.002, 0.002), 5) for day in history if day.weekday() < 5}
            for key, rate in series.items()
        }
        self.levels = {day: level + random.uniform(-0.001, 0.001) for day in history if day >= first}

    def next_day(self, day):
        return self._calendars.move(day, Adjustment("NONE", (self.program.banking_centre,)), 1)

    def previous_day(self, day):
        return self._calendars.move(day, Adjustment("NONE", (self.program.banking_centre,)), -1)

    def is_business_day(self, day):
        return self.next_day(day - timedelta(1)) == day

    def curves(self, day, shift=0.0):
        def nodes(rate):
            return {day + timedelta(365 * years): math.exp(-rate * years) for years in (1, 5)}

        rate = self.levels[day] + shift
        return {(day, self.successor.name): nodes(rate), (day, f"{self.legacy.name}-1M"): nodes(rate + 0.001)}

    def market(self, day):
        """The true one."""
        return MarketData(self.curves(day), self.fixings)

    def trades(self, number, cleared):
        """One trade, and often its opposite in another account or one that it can net with."""
        random, product = self._random, self._product()
        holders = random.sample(ACCOUNTS, 2)
        found = [(product, holders[0])]
        if isinstance(product, Swap) and (draw := random.random()) < 0.7:
            size = Decimal(1) if draw < 0.35 else Decimal("0.4")
            legs = tuple(
                replace(leg, pays=not leg.pays, notional=Steps(leg.notional.initial * size))
                for leg in product.legs
            )
            fees = tuple(replace(fee, amount=-fee.amount) for fee in product.fees)
            found.append((Swap(legs, fees), holders[size == 1]))
        return [
            Trade(
                name := f"{self.currency}{number}{side}",
                firm,
                account,
                cleared,
                cleared,
                terms,
                origin=origin,
                usi=Usi("0000000000", name),
            )
            for side, (terms, (firm, account, origin)) in zip("AB", found, strict=False)
        ]

    def _product(self):
        random, days, notional = self._random, self._days, Decimal(self._random.choice([10**7, 5 * 10**7]))
        paid = random.choice([each for each in days_between(self.first, self.last) if each.day <= 28])
        rate, pays = Decimal(random.randrange(5, 60)) / 1000, random.random() < 0.5
        count = "ACT/360" if self.legacy.day_basis == 360 else "ACT/365.FIXED"
        fixing = -self.legacy.spot_lag, Adjustment("NONE", (self.legacy.fixing_centre,))
        kind = random.choice(["legacy", "legacy", "legacy", "overnight", "overnight", "fra"])
        if kind == "fra" and paid < self.legacy.last_fixing:
            start = self.next_day(paid - timedelta(1))
            end, index = start + timedelta(28), self.legacy.spellings[0]
            return Fra(
                pays,
                self.currency,
                notional,
                rate,
                start,
                end,
                start,
                days,
                *fixing,
                count,
                index,
                ("1M",),
                "ISDA",
            )
        start, end = (
            months_after(paid, -random.choice([1, 3])),
            months_after(paid, random.choice([0, 12, 24, 24])),
        )
        dates = Schedule(start, end, "1M", str(paid.day), UNADJUSTED, days, days, "1M", days)
        if kind == "overnight":
            reset = Reset("1M", days, 0, Adjustment("PRECEDING", (self.successor.centre,)), "end")
            coupon = Floating(self.successor.compounded[0], reset)
        else:
            coupon = Floating(self.legacy.spellings[0], Reset("1M", days, *fixing, "start"), "1M")
        fixed = Leg(pays, self.currency, dates, Fixed(Steps(rate)), Steps(notional), count)
        fee = Fee(
            Decimal(random.randrange(-90_000, 90_000)),
            random.choice(days_between(self.first, self.last)),
            days,
            "UPFRONT_FEE",
        )
        return Swap((fixed, replace(fixed, pays=not pays, coupon=coupon)), (fee,) * (random.random() < 0.5))
