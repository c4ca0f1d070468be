"""One seed: its steps, and what the house then paid against the model."""

import json
from collections import Counter
from decimal import Decimal
from random import Random

from msgspec.structs import replace

from pricing.market.data import MarketData
from pricing.terms import Fixed, Steps, Swap
from tests.simulator.house import House
from tests.simulator.model import Model, booked_trade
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
    "amendment": 0.15,
    "echo": 0.15,
    "transfer": 0.2,
    "void": 0.08,
    "overtaken-news": 0.4,
    "doubled-news": 0.2,
    "reversal": 0.08,
    "restart": 0.1,
    "lost-state": 0.05,
}

PARTITIONS = (1, 3, 1, 3, 1, 3, 7)


class Currency:
    """What has been sent in one currency."""

    def __init__(self, world):
        self.world, self.model = world, Model(world)
        self.published = {series: {} for series in world.fixings}
        self.wrong_curves = set()
        self.trades = {}  # the last terms of each that may be open
        self.sent, self.on_the_way = [], []  # messages
        self.moving = set()  # since the last close


class Simulation:
    def __init__(self, seed, folder, slips=tuple(SLIPS)):
        self._random, self._slips, self.steps = Random(seed), slips, []
        names, self._first, self._last = self._random.choice(SEASONS)
        self._currencies = [Currency(World(name, self._first, self._last, self._random)) for name in names]
        self._house = House(folder, PARTITIONS[seed % len(PARTITIONS)], self._random.choice([3, 500]))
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
            return list(self._faults())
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
        own.moving.clear()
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

    def _send(self, own, trade, what, *also):
        """`also` are messages that go with it, in any order, and change nothing of themselves."""
        own.trades[trade.trade_id] = trade
        own.model.news.append((len(own.model.closes), trade))
        messages = [*also, self._house.message(own.world.program, trade, self._day)]
        for message in self._random.sample(messages, len(messages)):
            self._house.publish_message(*message)
        own.sent += messages
        self._note(f"{what} {trade.trade_id} in {trade.account}")

    def _clear(self, own, cleared):
        self._count += 1
        for trade in own.world.trades(self._count, cleared):
            self._send(own, trade, f"clear, as of {cleared},")

    def _trade_news(self, own):
        if self._happens("late-trade"):  # after the last conversion date, a seasoned swap would be refused
            self._clear(own, min(self._random.choice(own.model.closes), own.world.program.dates.last))
        if self._happens("doubled-news"):
            content, account = self._random.choice(own.sent)
            own.on_the_way.append((content + b"\n", account, None))
        # An amendment that reaches the old account before the trade has left it is not yet old news there.
        for message in [e for e in own.on_the_way if self._random.random() < 0.5 and e[2] not in own.moving]:
            own.on_the_way.remove(message)
            self._house.publish_message(*message[:2])
            self._note(f"old news comes to {message[1]}")
        slips = [
            each
            for each in ("termination", "void", "amendment", "transfer", "echo", "reversal")
            if self._happens(each)
        ]
        if slips:
            self._restart()
        for slip in slips:
            confirmed = self._confirmed(own)
            open_ids = sorted(
                key
                for key, each in own.trades.items()
                if each.status != "TERMINATED" and key not in own.moving
            )
            if slip == "reversal":
                self._reverse(own, confirmed)
            elif slip == "echo" and confirmed:
                record = self._random.choice(confirmed[self._random.choice(sorted(confirmed))])
                self._house.publish_message(record.value, record.key.decode())
                self._note(f"echo {record.headers['message-id']}")
            elif slip != "echo" and open_ids:
                trade = own.trades[
                    self._random.choice([each for each in open_ids if each in confirmed] + open_ids)
                ]
                self._change(own, slip, trade)

    def _change(self, own, slip, trade):
        program = own.world.program
        if self._happens("overtaken-news"):
            own.on_the_way.append(
                (*self._house.message(program, self._amended(trade), self._day), trade.trade_id)
            )
        if slip == "amendment":
            self._send(own, self._amended(trade), "amend")
        elif slip != "transfer":
            event = "VOID" if slip == "void" and not trade.original_id else None
            self._send(
                own, replace(trade, status="TERMINATED", terminating_event=event), event or "terminate"
            )
        else:
            firm, account, origin = self._random.choice(
                [each for each in ACCOUNTS if each[1] != trade.account]
            )
            moved = replace(trade, firm=firm, account=account, origin=origin)
            way = self._random.choice(["amendment", "same id", "new id"])
            own.moving |= {trade.trade_id, f"{trade.trade_id}T"}
            if way == "amendment":
                return self._send(own, replace(moved, status="AMENDED"), "amend into another account")
            own.trades[trade.trade_id] = gone = replace(
                trade, status="TERMINATED", terminating_event="TRANSFER"
            )
            moved = replace(
                moved, status="CLEARED", originating_event="TRANSFER_IN", original_id=None, netted_ids=()
            )
            if way == "new id":
                moved = replace(moved, trade_id=f"{trade.trade_id}T", original_id=trade.trade_id)
            self._send(
                own, moved, f"transfer, with the {way},", self._house.message(program, gone, self._day)
            )
        return None

    def _amended(self, trade):
        if not isinstance(trade.product, Swap):
            return replace(trade, status="AMENDED")
        rate = Fixed(Steps(Decimal(self._random.randrange(5, 60)) / 1000))
        legs = tuple(
            replace(leg, coupon=rate) if type(leg.coupon) is Fixed else leg for leg in trade.product.legs
        )
        return replace(trade, status="AMENDED", product=replace(trade.product, legs=legs))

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
        found = {}
        for record in self._confirmations(own):
            trade_id, status = record.headers["trade-id"], record.headers["status"]
            found.setdefault(trade_id, []).append(record)
            if status == "CLEARED" and trade_id not in own.trades:
                own.trades[trade_id] = booked_trade(record)
            elif status == "TERMINATED":
                own.trades[trade_id] = replace(own.trades[trade_id], status="TERMINATED")
        return found

    def _orders(self):
        firm, account, _ = self._random.choice(ACCOUNTS)
        if self._happens("hold"):
            self._hold(account, "release" if account in self._held else "hold")
        if self._happens("netting"):
            self._house.send(
                "netting", {"elections": [{"account": account, "method": "netting", "firm": firm}]}
            )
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

    def _faults(self):
        settled = Counter()
        for own in self._currencies:
            currency, paid, aligned = own.world.currency, Counter(), Counter()
            rows = [row for row in self._house.rows("IRSTR_*") if row["Currency"] == currency]
            for row in rows:
                account, alignment = row["Position Account ID"], Decimal(row["Price Alignment"] or 0)
                paid[account] += Decimal(row["Net Cash Flow"]) - alignment if row["Net Cash Flow"] else 0
                aligned[account] += alignment
                settled[row["Firm ID"], row["ORIGIN"], currency] += Decimal(row["Net Cash Flow"] or 0)
            own_rows = [row for row in rows if row["NPV Adj."] or Decimal(row["Previous NPV Adj."])]
            for name, found, right in (
                ("cash", paid, own.model.cash(self._confirmations(own))),
                ("price alignment", aligned, own.model.price_alignment(own_rows)),
            ):
                for account in sorted(found.keys() | right.keys()):
                    if found[account] != right[account]:
                        yield f"{name} of {account} in {currency} is {found[account]}, and should be {right[account]}"
        for row in (settlements := self._house.rows("SETTLEMENT_*")):
            settled[row["firm"], row["origin"], row["currency"]] -= Decimal(row["amount"])
        if settlements and any(settled.values()):
            yield f"the settlements differ from the registers by {dict(settled)}"
        status, output = self._house.command("reconcile", "--json")
        if status:
            yield f"reconcile: {[each for each in json.loads(output)['checks'] if each['breaks']]}"
