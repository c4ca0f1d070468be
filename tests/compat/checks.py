"""What today's code must keep of the release's output."""

import csv
import json
import re
from collections import Counter
from pathlib import Path

from tests.support import files_in
from topics import catalogue, headers

# The releases' ISO 20022 documents lacked these.
_SINCE_REPORTED = re.compile(rb"<(Ntr|CmptntAuthrty)>.*?</\1>")


def assert_same_export(released, todays, corrected=None):
    """The same files, with the same bytes, but that a table may have new columns after the old.

    `corrected` has, by a day's folder, the columns that the release got wrong.
    """
    old, new = files_in(released), files_in(todays)
    assert old
    assert old.keys() <= new.keys()
    for name, content in old.items():
        if name.endswith(".csv"):
            rows, now = (list(csv.reader(each.decode().splitlines())) for each in (content, new[name]))
            wrong = (corrected or {}).get(Path(name).parent.name, ())
            kept = [at for at, heading in enumerate(rows[0]) if heading not in wrong]
            assert [[row[at] for at in kept] for row in now] == [[row[at] for at in kept] for row in rows], (
                name
            )
        elif Path(name).name.startswith("SDR_"):
            assert _SINCE_REPORTED.sub(b"", new[name]) == content, name
        else:
            assert new[name] == content, name


def cut_to(released, todays):
    """Today's JSON, without the keys that the release's lacks."""
    if isinstance(released, dict) and isinstance(todays, dict):
        return {key: cut_to(released[key], value) for key, value in todays.items() if key in released}
    if isinstance(released, list) and isinstance(todays, list) and len(released) == len(todays):
        return list(map(cut_to, released, todays))
    return todays


def assert_same_records(released, todays, corrected=None):
    """The same confirmations, events and SDR records, but that there may be new headers, fields and types of event."""
    for topic in (catalogue.CONFIRMATIONS, catalogue.CONVERSIONS, catalogue.SDR):
        old = released.records(topic)
        types = {record.headers[headers.TYPE] for record in old}
        new = [record for record in todays.records(topic) if record.headers[headers.TYPE] in types]
        assert len(new) == len(old) > 0, topic.name
        for was, now in zip(old, new, strict=True):
            assert (now.topic, now.partition, now.key) == (was.topic, was.partition, was.key)
            assert now.headers.items() >= was.headers.items(), was.address
            if topic is catalogue.CONFIRMATIONS:
                assert now.value == was.value, was.address
            else:
                fields = json.loads(was.value)
                for name in (corrected or {}).get(was.headers.get(headers.BUSINESS_DATE), ()):
                    fields.pop(name, None)
                    fields.get("result", {}).pop(name, None)
                assert cut_to(fields, json.loads(now.value)) == fields, was.address


def json_paths(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(json_paths(each, f"{path}.{key}") for key, each in value.items()))
    return (
        {path}.union(*(json_paths(each, f"{path}[]") for each in value))
        if isinstance(value, list)
        else {path}
    )


def assert_same_keys(released, todays):
    assert json_paths(json.loads(released)) - json_paths(json.loads(todays)) == set()


def assert_nothing_is_doubled(desk):
    for topic in (catalogue.CONVERSIONS, catalogue.CONFIRMATIONS, catalogue.SDR, catalogue.DEAD_LETTERS):
        sent = Counter(record.headers[headers.MESSAGE_ID] for record in desk.records(topic))
        assert set(sent.values()) == {1}, topic.name
    desk.command("reconcile")
