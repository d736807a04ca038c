CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY,
    body TEXT NOT NULL,  -- the record as it is sent, with its seq and hash
    signature TEXT NOT NULL
) STRICT;

-- One row: this life of the database.
CREATE TABLE stream (
    name TEXT NOT NULL,
    gateway TEXT,
    public_key TEXT NOT NULL,
    key_changed_ns INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    last_hash TEXT NOT NULL,
    delivered_seq INTEGER NOT NULL,
    delivered_at INTEGER,
    dropped_seq INTEGER NOT NULL,
    dropped_hash TEXT NOT NULL
) STRICT;

-- How far delivery had come on each day, so that records are kept from their delivery.
CREATE TABLE deliveries (
    day INTEGER PRIMARY KEY,
    through INTEGER NOT NULL
) STRICT;
