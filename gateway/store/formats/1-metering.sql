-- Instants are seconds since 1970, UTC. Volumes and amounts are exact decimals, as text.

-- What devices and files said, as they said it. Everything else is worked out from these.
CREATE TABLE readings (
    meter TEXT NOT NULL,
    at INTEGER NOT NULL,
    source TEXT NOT NULL,
    index_m3 TEXT,
    volume_m3 TEXT,
    resolution_m3 TEXT NOT NULL,
    serial TEXT,
    kwh_per_m3 TEXT,
    PRIMARY KEY (meter, at, source)
) STRICT, WITHOUT ROWID;

CREATE TABLE set_aside (
    meter TEXT NOT NULL,
    at INTEGER NOT NULL,
    source TEXT NOT NULL,
    index_m3 TEXT,
    reason TEXT NOT NULL,
    PRIMARY KEY (meter, at, source)
) STRICT, WITHOUT ROWID;

-- The checked index at each top of the hour.
CREATE TABLE indexes (
    meter TEXT NOT NULL,
    at INTEGER NOT NULL,
    index_m3 TEXT NOT NULL,
    estimated INTEGER NOT NULL,
    carried_m3 TEXT NOT NULL,
    carried_whole_m3 TEXT NOT NULL,
    kwh_per_m3 TEXT,
    source TEXT NOT NULL,
    exchanged_at INTEGER,
    incomplete INTEGER NOT NULL,
    PRIMARY KEY (meter, at)
) STRICT, WITHOUT ROWID;

-- Which meters have made up each point. NULL is "from its first index" and "until now".
CREATE TABLE members (
    point TEXT NOT NULL,
    meter TEXT NOT NULL,
    joined INTEGER,
    departed INTEGER
) STRICT;
