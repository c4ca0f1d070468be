"""A message's parties and accounts, and which of them holds a trade."""

from dataclasses import dataclass
from functools import cached_property

from fpml.reading import values
from fpml.reading.elements import Shape, UnreadableError, shown
from fpml.reading.parser import Element

CLEARING_FIRM = "clearing_firm"  # the id of the position account's party in CME's messages

_MESSAGE = Shape("party* account*", ignore="*")
_PARTY = Shape("partyId* account*", ignore="*")
_ACCOUNT = Shape("accountId+ accountBeneficiary? servicingParty?", ignore="*")
_SEVERAL = "the party has several accounts, and no accountReference chooses"
_NAMES_SHOWN = 5


class Parties:
    """The parties and accounts of one message, by their `id` attributes."""

    def __init__(self, message: Element) -> None:
        parties, accounts = _MESSAGE.split(message)
        self.parties = _by_id(parties)
        self._accounts = _by_id(accounts)
        self._message = message

    @cached_property
    def senders(self) -> list[str]:
        """The parties that the header's sentBy names."""
        return self._keys_by_name.get(self._message.findtext("{*}header/{*}sentBy", "").strip(), [])

    def key(self, reference: Element) -> str:
        """The `id` of the party that a reference points at."""
        key = values.href(reference)
        if key not in self.parties:
            raise UnreadableError(reference, f"no party has the id {shown(key)}")
        return key

    def name(self, key: str) -> str:
        """The party's first partyId."""
        names, _ = _PARTY.split(self.parties[key])
        if not names:
            raise UnreadableError(self.parties[key], "partyId is missing")
        return values.text(names[0])

    def called(self, name: str) -> list[str]:
        """The parties whose `id`, or else one of whose partyIds, is `name`."""
        return [name] if name in self.parties else self._keys_by_name.get(name, [])

    @cached_property
    def _keys_by_name(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key, party in self.parties.items():
            for leaf in _PARTY.split(party)[0]:
                if name := (leaf.text or "").strip():
                    keys.setdefault(name, []).append(key)
        return keys

    def choose_account(self, key: str, references: list[Element], wanted: str | None) -> str | None:
        """Choose among the accounts that the trade gives for the party, or else among the party's own."""
        if len(references) == 1:
            return _account_id(self._account(references[0]))
        accounts = list(map(self._account, references)) or self._accounts_by_owner.get(key, [])
        names = list(dict.fromkeys(map(_account_id, accounts)))
        if wanted is None or (references and len(names) == 1):
            if len(names) < 2:
                return names[0] if names else None
            fault = "a second account for the same party" if references else _SEVERAL
            raise UnreadableError(
                (references or accounts)[1], f"{fault}: choose one of {_listed(names)} with --account"
            )
        if not references:
            accounts = [
                each for each in self._accounts.values() if key in (_owners(each) or [key])
            ] + accounts
        if chosen := [each for each in accounts if _is_called(each, wanted)]:
            return _account_id(chosen[0])
        raise UnreadableError(
            self.parties[key],
            f"the party has no account {shown(wanted)} on this trade: it has {_listed(names) or 'none'}",
        )

    def owners(self, account: str) -> list[str]:
        """The parties that have an account of this name."""
        owned = self._accounts_by_owner.items()
        return [key for key, own in owned if any(_is_called(each, account) for each in own)]

    def _account(self, reference: Element) -> Element:
        key = values.href(reference)
        if key not in self._accounts:
            raise UnreadableError(reference, f"no account has the id {shown(key)}")
        return self._accounts[key]

    @cached_property
    def _accounts_by_owner(self) -> dict[str, list[Element]]:
        owned = {key: _PARTY.split(party)[1] for key, party in self.parties.items()}  # FpML 4 nests them
        for account in self._accounts.values():
            if owners := _owners(account):
                owned.setdefault(CLEARING_FIRM if CLEARING_FIRM in owners else owners[0], []).append(account)
        return owned


def _account_id(account: Element) -> str:
    return values.text(_ACCOUNT.split(account)[0][0])


def _owners(account: Element) -> list[str]:
    """The account's beneficiary and servicing party, as far as they are given."""
    return [values.href(party) for party in _ACCOUNT.split(account)[1:] if party is not None]


def _is_called(account: Element, name: str) -> bool:
    return name == account.get("id") or name in map(values.text, _ACCOUNT.split(account)[0])


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:_NAMES_SHOWN])) + (" and others" if names[_NAMES_SHOWN:] else "")


def _by_id(elements: list[Element]) -> dict[str, Element]:
    found = {}
    for element in elements:
        key = (element.get("id") or "").strip()
        if key in found:
            raise UnreadableError(element, f"the id {shown(key)} is used twice")
        if key:
            found[key] = element
    return found


@dataclass(slots=True)
class Sides:
    """Tells the position account from its counterparty."""

    parties: Parties
    holder: str
    aliases: dict[str, str]  # FpML 4's tradeSide ids, which stand for parties
    counterparty: str | None = None

    def is_first(self, first: Element, second: Element) -> bool:
        """Whether the holder is the payer (or buyer), given that reference and the receiver (or seller)."""
        one, other = self._key(first), self._key(second)
        if one == other:
            raise UnreadableError(second, f"{shown(one)} is on both sides")
        if self.holder != one and self.holder != other:
            raise UnreadableError(first, f"the position's party, {shown(self.holder)}, is on neither side")
        reference, counterparty = (second, other) if one == self.holder else (first, one)
        if self.counterparty not in (None, counterparty):
            raise UnreadableError(reference, f"{shown(counterparty)} is a third party to the trade")
        self.counterparty = counterparty
        return one == self.holder

    def _key(self, reference: Element) -> str:
        return (self.aliases and self.aliases.get(values.href(reference))) or self.parties.key(reference)
