"""The tables of a partition's state. A close on files keeps the same tables in a scratch file."""

import sqlite3

# A state's format is the number of these that it has had. Add to the end, and never change one that is released.
MIGRATIONS = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value);
    CREATE TABLE staged (topic TEXT, position INTEGER, data BLOB, UNIQUE (topic, position));
    """,
    # Format 1 made each of these when it first needed it, so such a state may have any of them.
    """
    -- What the next close must report on: open trades, those terminated since the last, and rejected messages.
    CREATE TABLE IF NOT EXISTS entries (
        key TEXT NOT NULL UNIQUE, booked TEXT NOT NULL DEFAULT '', account TEXT, status TEXT,
        awaits_original INTEGER NOT NULL DEFAULT 0, previous TEXT NOT NULL DEFAULT '0.00',
        source TEXT NOT NULL, content BLOB NOT NULL, adjustment TEXT DEFAULT '0.00');
    CREATE TABLE IF NOT EXISTS ended (trade_id TEXT PRIMARY KEY, fate TEXT NOT NULL, terms BLOB) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS seen (digest BLOB PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS unvalued (key TEXT PRIMARY KEY, previous TEXT, banked_to TEXT) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS readings (reading INTEGER PRIMARY KEY, until INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS set_aside (digest BLOB UNIQUE, notice BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS netting_accounts (account TEXT PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS corrected (
        trade_id TEXT, day TEXT, paid TEXT, PRIMARY KEY (trade_id, day)) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS exposures (firm TEXT, account TEXT, content BLOB, PRIMARY KEY (firm, account));
    CREATE TABLE IF NOT EXISTS entrants (firm TEXT, account TEXT, content BLOB, PRIMARY KEY (firm, account));
    CREATE TABLE IF NOT EXISTS listed_book (
        key TEXT PRIMARY KEY, arrived TEXT, position BLOB, instruction BLOB) WITHOUT ROWID;
    """,
    # The ledger. A trade that a release without one has closed starts from `previous`, `adjustment` and `unvalued`.
    """
    ALTER TABLE entries ADD COLUMN balance BLOB;
    ALTER TABLE entries ADD COLUMN before_ledger INTEGER NOT NULL DEFAULT 0;
    UPDATE entries SET before_ledger = 1 WHERE previous != '0.00' OR source NOT IN ('re-hedge', 'auction');
    -- The balance that a trade starts with, if it has one, and the opening balance that was last published for it.
    CREATE TABLE openings (key TEXT PRIMARY KEY, holder TEXT, balance BLOB, published BLOB) WITHOUT ROWID;
    """,
    # News in order. `intake` numbers the close that took a message in, and `record` is the message's offset.
    """
    ALTER TABLE entries ADD COLUMN stamp BLOB;
    ALTER TABLE entries ADD COLUMN intake INTEGER;
    ALTER TABLE entries ADD COLUMN record INTEGER;
    ALTER TABLE entries ADD COLUMN digest BLOB;
    ALTER TABLE ended ADD COLUMN account TEXT;
    ALTER TABLE ended ADD COLUMN stamp BLOB;
    ALTER TABLE ended ADD COLUMN awaits_original INTEGER;
    CREATE TABLE claims (
        subject TEXT, role TEXT, key TEXT, account TEXT, status TEXT, awaits_original INTEGER, source TEXT,
        content BLOB, stamp BLOB, intake INTEGER, record INTEGER, digest BLOB,
        UNIQUE (subject, key, account, role, intake));
    CREATE INDEX claims_by_key ON claims (key);
    CREATE TABLE unapplied (
        trade_id TEXT, why TEXT, stamp BLOB, part INTEGER, record INTEGER, intake INTEGER, place TEXT, status TEXT);
    CREATE INDEX unapplied_by_trade ON unapplied (trade_id);
    CREATE INDEX unapplied_by_place ON unapplied (place);
    CREATE TABLE resent (intake INTEGER, letter TEXT);
    """,
    # `ends` is the day that a termination states. `holder` has the margin of a trade that is changing firm.
    """
    ALTER TABLE entries ADD COLUMN terminations BLOB;
    ALTER TABLE entries ADD COLUMN ends TEXT;
    ALTER TABLE entries ADD COLUMN holder TEXT;
    ALTER TABLE claims ADD COLUMN terminations BLOB;
    ALTER TABLE claims ADD COLUMN ends TEXT;
    """,
)
STATE_FORMAT = len(MIGRATIONS)


def migrated(connection: sqlite3.Connection) -> sqlite3.Connection:
    """Apply the migrations that it lacks, in a transaction that is left for the caller to commit."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version < STATE_FORMAT:
        connection.executescript(
            f"BEGIN; {''.join(MIGRATIONS[version:])} PRAGMA user_version = {STATE_FORMAT};"
        )
    return connection
