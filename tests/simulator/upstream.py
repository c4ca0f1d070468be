"""The clearing system's news of one currency's trades, and what the model is told of it."""

import re
from datetime import timedelta
from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from conversion.swaps.scope import maturity
from pricing.terms import Fixed, Steps, Swap
from tests.fpml_events import as_novation, by_id, terminating
from tests.simulator.world import ACCOUNTS

STANDARD = "fpml-5-13"


class Upstream:
    def __init__(self, world, model, house, random, firms, note):
        self._world, self._model, self._house, self._random = world, model, house, random
        self._firms, self._note, self.day = firms, note, None
        self.trades = {}  # the last terms of each that may be open
        self._restated = {}  # by trade, the number of the last message that stated all its terms
        self._sent = []
        self._on_the_way = []  # each a trade's id, and what to do when its news arrives
        self._moving = set()  # these get no more news until the next close
        self._in_doubt = set()  # and these none until their bad news is mended or dismissed
        self._unbooked = (
            set()
        )  # these take the place of a trade that may have matured, and get no news at all

    def open_ids(self):
        busy = self._moving | self._in_doubt | self._unbooked
        return sorted(
            key for key, each in self.trades.items() if each.status != "TERMINATED" and key not in busy
        )

    def closed(self, day):
        self._moving.clear()
        self._model.doubts += [(str(day), each) for each in self._in_doubt]

    def deliver(self, chance):
        """An amendment that reaches the old account before the trade has left it is not yet old news there."""
        for late in [
            e for e in self._on_the_way if self._random.random() < chance and e[0] not in self._moving
        ]:
            self._on_the_way.remove(late)
            late[1]()

    def _message(self, trade, dialect="cme"):
        named = replace(trade, firm=self._firms[trade.account])
        return self._house.message(self._world.program, named, self.day, dialect)

    def _send(self, trade, what, *messages, stated_end=None, restates=True):
        """`trade` is as the messages leave it, in whatever order they come."""
        messages = messages or (self._message(trade),)
        is_new, self.trades[trade.trade_id] = trade.trade_id not in self.trades, trade
        if is_new and any(maturity(self.trades[each]) <= self.day for each in trade.original_ids):
            self._unbooked.add(trade.trade_id)
        self._model.tell(trade, stated_end)
        if restates:
            self._restated[trade.trade_id] = self._house.written
        for message in self._random.sample(messages, len(messages)):
            self._house.publish_message(*message)
        self._sent += messages
        self._note(f"{what} {trade.trade_id} in {trade.account}")

    def _send_late(self, message, trade_id=None):
        """It changes nothing."""

        def arrive():
            self._house.publish_message(*message)
            self._note(f"old news of {trade_id or 'a trade'} comes to {message[1]}")

        self._on_the_way.append((trade_id, arrive))

    def clear(self, trade):
        self._send(trade, f"clear, as of {trade.cleared_date},")

    def repeat(self):
        content, account = self._random.choice(self._sent)
        self._send_late((content + b"\n", account))

    def ask_consent(self):
        content, account = self._random.choice(self._sent)
        self._house.publish_message(content.replace(b"clearingConfirmed", b"requestConsent"), account)

    def change(self, slip, trade_id, *, overtakes):
        trade = self.trades[trade_id]
        if overtakes and slip not in ("id-clash", "unreadable-news"):
            self._amend_late(trade)
        {
            "amendment": lambda one: self._send(_amended(one, self._rate()), "amend"),
            "termination": self._terminate,
            "partial-termination": self._terminate_in_part,
            "void": self._void,
            "transfer": self._transfer,
            "upstream-netting": self._net,
            "id-clash": self._clash,
            "unreadable-news": self._garble,
        }[slip](trade)

    def _rate(self):
        return Decimal(self._random.randrange(5, 60)) / 1000

    def _amend_late(self, trade):
        """It counts only if no later message has stated all the terms."""
        rate, name = self._rate(), trade.trade_id
        message, number = self._message(_amended(trade, rate)), self._house.written

        def arrive():
            self._house.publish_message(*message)
            if counts := self._restated.get(name, 0) < number and self.trades[name].status != "TERMINATED":
                self._restated[name], self.trades[name] = number, _amended(self.trades[name], rate)
                self._model.tell(self.trades[name])
            self._note(f"an amendment of {name} comes late to {trade.account}{', and counts' * counts}")

        self._on_the_way.append((name, arrive))

    def _event(self, trade, day, outstanding=0):
        """FpML 5's termination. One that gives only the id may have no key."""
        content, account = self._message(
            replace(trade, status="TERMINATED", terminating_event=None), STANDARD
        )
        content = terminating(content, day, outstanding)
        if self._random.random() < 0.5:
            return content, account
        return by_id(content), self._random.choice([account, None])

    def _terminate(self, trade):
        ended = replace(trade, status="TERMINATED", terminating_event=None)
        if self._random.random() < 0.4:
            return self._send(ended, "terminate")
        day = self.day + timedelta(self._random.randint(-4, 4))
        self._moving.add(trade.trade_id)
        return self._send(ended, f"terminate, from {day},", self._event(trade, day), stated_end=day)

    def _terminate_in_part(self, trade):
        messages = []
        for _ in range(self._random.randint(1, 2)):
            legs = trade.product.legs if isinstance(trade.product, Swap) else ()
            if len(notionals := {leg.notional for leg in legs}) != 1 or None in notionals:
                break
            (notional,) = notionals
            earliest = max(*(leg.schedule.effective for leg in legs), *(day for day, _ in notional.steps))
            day = max(earliest, self.day - timedelta(45)) + timedelta(self._random.randint(1, 50))
            if day + timedelta(35) > legs[0].schedule.termination:
                break
            left = round(notional.on(day) / 2)
            messages.append(self._event(trade, day, left))
            lowered = Steps(notional.initial, (*notional.steps, (day, Decimal(left))))
            product = replace(trade.product, legs=tuple(replace(leg, notional=lowered) for leg in legs))
            trade = replace(trade, status="AMENDED", product=product)
        if messages:
            self._send(trade, f"terminate in part, {len(messages)} times,", *messages, restates=False)

    def _void(self, trade):
        if trade.original_id:
            return self._terminate(trade)
        void = replace(trade, status="TERMINATED", terminating_event="VOID")
        if self._random.random() < 0.5:
            return self._send(void, "void")
        self._moving.add(trade.trade_id)
        return self._send(void, "withdraw", (by_id(self._message(void, STANDARD)[0], "withdrawal"), None))

    def _transfer(self, trade):
        _, account, origin = self._random.choice([each for each in ACCOUNTS if each[1] != trade.account])
        moved, name = replace(trade, account=account, origin=origin), trade.trade_id
        way = self._random.choice(["amendment", "same id", "new id", "novation"])
        self._moving |= {name, f"{name}T"}
        if way == "amendment":
            return self._send(replace(moved, status="AMENDED"), "amend into another account")
        self.trades[name] = gone = replace(trade, status="TERMINATED", terminating_event="TRANSFER")
        moved = replace(
            moved, status="CLEARED", originating_event="TRANSFER_IN", original_id=None, netted_ids=()
        )
        if way != "same id":
            moved = replace(moved, trade_id=f"{name}T", original_id=name)
        if way == "novation":
            content, _ = self._message(replace(moved, originating_event=None, original_id=None), STANDARD)
            return self._send(moved, "novate", (as_novation(content, name), account))
        return self._send(moved, f"transfer, with the {way},", self._message(gone), self._message(moved))

    def _net(self, trade):
        """The remnant has the first trade's terms. The terminations come with it, or late."""
        others = [each for each in self.open_ids() if self.trades[each].account == trade.account]
        names = tuple(dict.fromkeys([trade.trade_id, self._random.choice(others)]))
        history = {"original_id": names[0], "netted_ids": names if len(names) > 1 else ()}
        remnant = replace(
            trade,
            trade_id=f"N{self._world.currency}{self._house.written}",
            status="CLEARED",
            originating_event="NETTING_REMNANT",
            **history,
        )
        self._moving |= {*names, remnant.trade_id}
        messages = []
        for name in names:
            self.trades[name] = replace(
                self.trades[name], status="TERMINATED", terminating_event="PARTIAL_NETTING"
            )
            send = messages.append if self._random.random() < 0.7 else partial(self._send_late, trade_id=name)
            send(self._message(self.trades[name]))
        self._send(remnant, f"net {' and '.join(names)} into", *messages, self._message(remnant))

    def _doubt(self, trade, what, message, answer):
        record, name = self._house.publish_message(*message), trade.trade_id
        self._note(f"{what} {name} comes to {message[1]}")
        self._in_doubt.add(name)
        self._moving.add(name)

        def arrive():
            self._in_doubt.remove(name)
            answer(record)

        self._on_the_way.append((name, arrive))

    def _dismiss(self, record):
        self._house.send("dismissals", {**record, "by": "a test", "reason": "sent in error"})
        self._note("a dead letter is dismissed")

    def _clash(self, trade):
        _, account, origin = self._random.choice([each for each in ACCOUNTS if each[1] != trade.account])
        fresh = {"status": "CLEARED", "originating_event": None, "original_id": None, "netted_ids": ()}
        other = replace(trade, account=account, origin=origin, input_source="another", **fresh)
        self._doubt(trade, "another trade with the id", self._message(other), self._dismiss)

    def _garble(self, trade):
        """A message is cut short, and may have lost its key. Later it is dismissed, or an amendment mends it."""
        content, account = self._message(_amended(trade, self._rate()))
        cut = content[: re.search(rb"</tradeHeader>", content).end()], self._random.choice([account, None])

        def mend(record):
            if self.trades[trade.trade_id].status == "TERMINATED" or self._random.random() < 0.3:
                return self._dismiss(record)
            return self._send(_amended(self.trades[trade.trade_id], self._rate()), "mend")

        self._doubt(trade, "unreadable news of", cut, mend)


def _amended(trade, rate):
    if not isinstance(trade.product, Swap):
        return replace(trade, status="AMENDED")
    fixed = Fixed(Steps(rate))
    legs = tuple(
        replace(leg, coupon=fixed) if type(leg.coupon) is Fixed else leg for leg in trade.product.legs
    )
    return replace(trade, status="AMENDED", product=replace(trade.product, legs=legs))
