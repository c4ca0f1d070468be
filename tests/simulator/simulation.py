"""One seed: its steps, and what the house then paid against the model."""

import json
from collections import Counter
from decimal import Decimal
from random import Random

from msgspec.structs import replace

from pricing.market.data import MarketData
from reports.firms.products import currency_of
from tests.simulator.house import House
from tests.simulator.model import Model, booked_trade, terms_of
from tests.simulator.upstream import Upstream
from tests.simulator.world import ACCOUNTS, SEASONS, World, days_between

# Each slip, and its chance on any one day.
SLIPS = {
    "skipped-close": 0.2,
    "holiday-close": 0.3,
    "missing-fixing": 0.2,
    "wrong-fixing": 0.15,
    "wrong-curve": 0.15,
    "late-curve": 0.05,
    "mended-market": 0.25,
    "late-trade": 0.2,
    "hold": 0.15,
    "netting": 0.15,
    "correction": 0.08,
    "termination": 0.15,
    "partial-termination": 0.15,
    "amendment": 0.15,
    "echo": 0.15,
    "transfer": 0.2,
    "void": 0.08,
    "upstream-netting": 0.06,
    "id-clash": 0.06,
    "unreadable-news": 0.1,
    "books-nothing": 0.1,
    "port": 0.1,
    "overtaken-news": 0.4,
    "doubled-news": 0.2,
    "reversal": 0.08,
    "restart": 0.1,
    "lost-state": 0.05,
}

PARTITIONS = (1, 3, 7)
_CHANGES = ("termination", "partial-termination", "void", "amendment", "transfer", "upstream-netting")
_BAD_NEWS = ("id-clash", "unreadable-news")


class Currency:
    """What has been sent in one currency."""

    def __init__(self, world, house, random, firms, note):
        self.world, self.model = world, Model(world)
        self.published = {series: {} for series in world.fixings}
        self.wrong_curves = set()
        self.upstream = Upstream(world, self.model, house, random, firms, note)


class Simulation:
    def __init__(self, seed, folder, slips=tuple(SLIPS), partitions=1):
        self._random, self._slips, self.steps = Random(seed), slips, []
        names, self._first, self._last = self._random.choice(SEASONS)
        self._house = House(folder, partitions, self._random.choice([3, 500]))
        self._firms = {account: firm for firm, account, _ in ACCOUNTS}
        worlds = [World(name, self._first, self._last, self._random) for name in names]
        self._currencies = [
            Currency(each, self._house, self._random, self._firms, self._note) for each in worlds
        ]
        self.registers = []
        self._held, self._count, self._day = set(), 0, self._first

    def run(self):
        """Returns what is wrong."""
        try:
            for own in self._currencies:
                for _ in range(self._random.randint(2, 4)):
                    self._clear(own, own.world.previous_day(self._first))
            for day in days_between(self._first, self._last):
                self._day = day
                for own in self._currencies:
                    self._one_day(own)
            for own in self._currencies:
                self._put_right(own)
            self._house.run("all")
            self.registers = self._house.rows("IRSTR_*")
            return [fault for own in self._currencies for fault in self._faults_of(own)] + [*self._faults()]
        finally:
            self._house.bus.close()

    def _happens(self, slip):
        return self._random.random() < SLIPS[slip] and slip in self._slips

    def _note(self, text):
        self.steps.append(f"{self._day} {text}")

    def _one_day(self, own):
        world, day = own.world, self._day
        if not (world.is_business_day(day) or self._happens("holiday-close")):
            return
        if self._happens("restart"):
            self._restart()
        if self._happens("lost-state"):
            self._restart()
            self._house.lose_state()
            self._note("the state is lost")
        if own.model.closes:
            self._trade_news(own)
        self._orders()
        if self._happens("mended-market"):
            self._mend(own)
        self._publish_fixings(own)
        if self._happens("late-curve"):
            self._note(f"close {world.name} before its curve, which is refused")
            self._house.close(world.name, day)
        if not self._happens("skipped-close"):
            self._close(own, shift=0.002 * self._happens("wrong-curve"))
        if self._happens("correction") and own.model.closes:
            self._correct(own, self._random.choice(own.model.closes))

    def _close(self, own, shift=0.0):
        own.wrong_curves.update([self._day] if shift else [])
        self._house.publish_market(MarketData(own.world.curves(self._day, shift)))
        self._house.close(own.world.name, self._day)
        own.model.closes.append(self._day)
        own.model.firms.append(dict(self._firms))
        own.upstream.closed(self._day)
        self._note(f"close {own.world.name}{' on a wrong curve' * bool(shift)}")

    def _restart(self):
        self._house.run()
        self._note("the services run, and stop")

    def _correct(self, own, day):
        self._note(f"correct {own.world.name} {day}")
        self._house.correct(own.world.name, day)

    def _publish_fixings(self, own):
        news = {}
        for series, rates in own.world.fixings.items():
            new = {day: rates[day] for day in rates if day <= self._day and day not in own.published[series]}
            for slip, error in (("missing-fixing", None), ("wrong-fixing", 0.01)):
                if new and self._happens(slip):
                    day = self._random.choice(
                        sorted(new)[-25:] if self._random.random() < 0.5 else sorted(new)[-2:]
                    )
                    new[day] = error and round(rates[day] + error, 5)
                    self._note(f"{slip} {series} {day}")
            own.published[series] |= new
            news[series] = {day: rate for day, rate in new.items() if rate is not None}
        self._house.publish_market(MarketData(fixings=news))

    def _mend(self, own):
        true, curves = own.world.fixings, {}
        fixings = {
            series: {day: true[series][day] for day, rate in rates.items() if rate != true[series][day]}
            for series, rates in own.published.items()
        }
        for day in sorted(own.wrong_curves):
            curves |= own.world.curves(day)
        for series, rates in fixings.items():
            own.published[series] |= rates
        own.wrong_curves.clear()
        self._house.publish_market(MarketData(curves, fixings))
        self._note(f"the market of {own.world.name} is mended")

    def _clear(self, own, cleared):
        self._count += 1
        own.upstream.day = self._day
        for trade in own.world.trades(self._count, cleared):
            own.upstream.clear(trade)

    def _trade_news(self, own):
        upstream, upstream.day = own.upstream, self._day
        if self._happens("late-trade"):  # after the last conversion date, a seasoned swap would be refused
            self._clear(own, min(self._random.choice(own.model.closes), own.world.program.dates.last))
        if self._happens("doubled-news"):
            upstream.repeat()
        if self._happens("books-nothing"):
            upstream.ask_consent()
        upstream.deliver(chance=0.5)
        slips = [each for each in (*_CHANGES, *_BAD_NEWS, "echo", "reversal") if self._happens(each)]
        if slips:
            self._restart()
        for slip in slips:
            confirmed = self._confirmed(own)
            if slip == "reversal":
                self._reverse(own, confirmed)
            elif slip == "echo" and confirmed:
                record = self._random.choice(confirmed[self._random.choice(sorted(confirmed))])
                self._house.publish_message(record.value, record.key.decode())
                self._note(f"echo {record.headers['message-id']}")
            elif slip != "echo" and (open_ids := upstream.open_ids()):
                trade_id = self._random.choice([each for each in open_ids if each in confirmed] + open_ids)
                upstream.change(slip, trade_id, overtakes=self._happens("overtaken-news"))

    def _reverse(self, own, confirmed):
        ends = [
            each
            for records in confirmed.values()
            for each in records
            if each.headers["status"] == "TERMINATED"
        ]
        if converted := [each.headers for each in ends if b"terminatingEvent>INDEX_CONVERSION" in each.value]:
            told = self._random.choice(converted)
            self._note(f"reverse {told['trade-id']}")
            self._house.correct(
                own.world.name,
                told["business-date"],
                "reverse",
                "--trade",
                told["trade-id"],
                "--reason",
                "why",
            )
            if self._random.random() < 0.5:
                hold = {"reason": "asked", "trade": f"{told['trade-id']}-{own.world.program.ids.prefix}V"}
                self._house.send("holds", {"type": "release", "hold": hold, "by": "a test"})

    def _confirmations(self, own):
        mark = f">{own.world.currency}<".encode()
        return [each for each in self._house.confirmations() if mark in each.value]

    def _confirmed(self, own):
        """By trade, the house's confirmations. What they book and end is noted."""
        found, trades = {}, own.upstream.trades
        for record in self._confirmations(own):
            trade_id, status = record.headers["trade-id"], record.headers["status"]
            found.setdefault(trade_id, []).append(record)
            if status == "CLEARED" and trade_id not in trades:
                trades[trade_id] = booked_trade(record)
            elif status == "TERMINATED":
                trades[trade_id] = replace(trades[trade_id], status="TERMINATED")
        return found

    def _orders(self):
        account = self._random.choice(sorted(self._firms))
        if self._happens("port"):
            old, new = self._firms[account], {"901": "902", "902": "901"}[self._firms[account]]
            order = {
                "day": str(self._day),
                "account": account,
                "from_firm": old,
                "to_firm": new,
                "by": "a test",
            }
            self._house.send("ports", order)
            self._firms[account] = new
            self._note(f"port {account} to {new}")
        if self._happens("hold"):
            self._hold(account, "release" if account in self._held else "hold")
        if self._happens("netting"):
            self._house.send("netting", {"elections": [{"account": account, "method": "netting"}]})
            self._note(f"{account} elects netting")

    def _hold(self, account, kind):
        self._held ^= {account}
        self._house.send(
            "holds", {"type": kind, "hold": {"reason": "asked", "account": account}, "by": "a test"}
        )
        self._note(f"{kind} {account}")

    def _put_right(self, own):
        """The market is made whole, one correction is run, and two more days are closed."""
        self._slips, self._day = (), own.world.next_day(self._last)
        own.upstream.day = self._day
        own.upstream.deliver(chance=1)
        for corrects in (True, False):
            self._publish_fixings(own)
            self._mend(own)
            self._close(own)
            if corrects:
                converted = [
                    each.headers["business-date"]
                    for each in self._ran(own)
                    if b"INDEX_CONVERSION" in each.value
                ]
                self._correct(own, min(converted, default=own.model.closes[-1]))
            self._day = own.world.next_day(self._day)

    def _ran(self, own):
        self._house.run()
        return self._confirmations(own)

    def _faults_of(self, own):
        currency, model, confirmations = own.world.currency, own.model, self._confirmations(own)
        rows, paid, aligned = (
            [row for row in self.registers if row["Currency"] == currency],
            Counter(),
            Counter(),
        )
        for row in rows:
            holder, alignment = (
                (row["Firm ID"], row["Position Account ID"]),
                Decimal(row["Price Alignment"] or 0),
            )
            paid[holder] += Decimal(row["Net Cash Flow"]) - alignment if row["Net Cash Flow"] else 0
            aligned[holder] += alignment
        valued = [row for row in rows if row["NPV Adj."] or Decimal(row["Previous NPV Adj."])]
        events = [each for each in self._house.events(model.closes[-1]) if each.program == own.world.name]
        book = [each.trade for event in events for each in event.positions() if each.status == "CLEARED"]
        book = [each for each in book if currency_of(each) == currency]
        for name, found, right in (
            ("cash", paid, model.cash(confirmations)),
            ("price alignment", aligned, model.price_alignment(valued)),
            (
                "position",
                Counter({e.trade_id: (e.firm, e.account, terms_of(e)) for e in book}),
                Counter(model.book(confirmations)),
            ),
        ):
            for key in sorted(found.keys() | right.keys()):
                if found[key] != right[key]:
                    yield f"{name} of {key} in {currency} is {found[key]}, and should be {right[key]}"
        if len(book) != len({each.trade_id for each in book}):
            yield f"a trade in {currency} is in two accounts"
        for told in (each.headers for each in confirmations if b">WITHDRAWAL<" not in each.value):
            if told["status"] == "TERMINATED" and (told["business-date"], told["trade-id"]) in model.doubts:
                yield f"{told['trade-id']} was booked on {told['business-date']}, when its news was in doubt"
        yield from (
            f"{each.key} is still held: {each.reason}"
            for each in events
            if "could not be applied" in each.reason and (str(model.closes[-1]), each.key) not in model.doubts
        )

    def _faults(self):
        settled = Counter()
        for row in self.registers:
            settled[row["Firm ID"], row["ORIGIN"], row["Currency"]] += Decimal(row["Net Cash Flow"] or 0)
        for row in (settlements := self._house.rows("SETTLEMENT_*")):
            settled[row["firm"], row["origin"], row["currency"]] -= Decimal(row["amount"])
        if settlements and any(settled.values()):
            yield f"the settlements differ from the registers by {dict(settled)}"
        status, output = self._house.command("reconcile", "--json")
        if status:
            yield f"reconcile: {[each for each in json.loads(output)['checks'] if each['breaks']]}"
