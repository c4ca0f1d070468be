"""Fuzzes the FpML reader, outside CI. Any exception is a fault: bad input must be a result.

pip install atheris
python -m tests.fuzz.fuzz_fpml -max_total_time=120 -max_len=40000 EMPTY_FOLDER examples/primary
"""

import random
import sys
from copy import deepcopy

import atheris
import msgspec
from lxml import etree

with atheris.instrument_imports(include=["fpml"]):
    from fpml.reading.documents import account_of, read_document
    from fpml.reading.parser import parse

from pricing.errors import InputError


def read(data):
    results = read_document(data, "party1" if len(data) % 8 == 0 else None)
    if not results:
        raise RuntimeError("a message gave no result")
    for result in results:
        if msgspec.msgpack.decode(msgspec.msgpack.encode(result), type=type(result)) != result:
            raise RuntimeError(f"{result} changes when stored")
    account_of(data)


def mutate(data, max_size, seed):
    """Mostly edit the tree, since few edits of the bytes leave it well-formed."""
    chance = random.Random(seed)
    try:
        root = parse(data)
    except InputError:
        return atheris.Mutate(data, max_size)
    elements = list(root.iter())[1:]
    if not elements or chance.random() < 0.1:
        return atheris.Mutate(data, max_size)
    one, other = chance.choice(elements), chance.choice(elements)
    noise = "".join(
        filter(str.isprintable, atheris.Mutate((one.text or "").encode(), 80).decode(errors="ignore"))
    )
    match chance.randrange(7):
        case 0:
            one.getparent().remove(one)
        case 1:
            one.addnext(deepcopy(chance.choice([one, other])))
        case 2:
            one.append(deepcopy(other))
        case 3:
            one.tag = other.tag
        case 4:
            one.set(chance.choice(["href", "id"]), other.get("id") or other.get("href") or noise)
        case _:
            one.text = chance.choice([noise, other.text])
    return etree.tostring(root)[:max_size]


if __name__ == "__main__":
    atheris.Setup(sys.argv, read, custom_mutator=mutate)
    atheris.Fuzz()
