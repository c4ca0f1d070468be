"""`swapover`, which tells the test of each open transaction and lingers in it.

It can also die at the worst moment, and do without transactions. The product can do none of this.
"""

import faulthandler
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from services.closes.closing_records import ClosingRecords
from services.conversion.partition import PartitionTask
from swapover.cli import main
from topics import headers
from topics.bus import Place
from topics.kafka.writing import KafkaWriter, Sender

DIE_MID_CHUNK = "die-mid-chunk"  # a file in the process's folder
NO_TRANSACTIONS, PULSES, NAME = "CHAOS_NO_TRANSACTIONS", "CHAOS_PULSES", "CHAOS_NAME"  # variables
LINGER_S = 0.03  # so that a small book spends as much of its time in transactions as a large one
_send, _commit, _watch = Sender.send, KafkaWriter.commit, ClosingRecords._watch


def send_and_tell(sender, messages):
    if not (messages := list(messages)):
        return _send(sender, messages)
    if len(messages) > 1 and Path(DIE_MID_CHUNK).exists():
        _send(sender, messages[: len(messages) // 2])
        sender.flush()
        Path(DIE_MID_CHUNK).unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    _send(sender, messages)
    is_netting = "-netting-" in messages[-1].headers.get(headers.MESSAGE_ID, "")
    topic = messages[-1].topic.split(".")[1]
    return tell("netting" if is_netting and topic == "cycles" else topic)


def watch_and_tell(records, batch):
    """Files are written outside any transaction."""
    _watch(records, batch)
    if batch:
        tell("files")


def tell(target):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as pulses, suppress(OSError):
        pulse = f"{os.environ[NAME]} {os.getpid()} {target} {time.monotonic()}"
        pulses.sendto(pulse.encode(), socket.MSG_DONTWAIT, os.environ[PULSES])
    time.sleep(LINGER_S)


def commit_only_offsets(writer, messages, offsets, meanwhile=None):
    if not hasattr(writer, "plain"):
        writer.plain = Sender(writer._clients)
    writer.plain.send(messages)
    writer.plain.flush()
    _commit(writer, [], offsets)
    return {Place(*place): offset + 1 for place, offset in writer.plain.last_offsets.items()}


def run(arguments, env, folder, log):
    for descriptor in 1, 2:
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    faulthandler.enable()
    faulthandler.register(signal.SIGUSR1)
    os.chdir(folder)
    os.environ.update(env)
    if PULSES in env:
        Sender.send, ClosingRecords._watch = send_and_tell, watch_and_tell
    if NO_TRANSACTIONS in env:
        KafkaWriter.commit = commit_only_offsets
        PartitionTask._check_whole = lambda *_: None  # or it would stop at half a chunk, and double nothing
    sys.argv = ["swapover", *map(str, arguments)]
    main()
