-- Each prepaid point's entries, as the JSON of their records. The other columns only find them.
CREATE TABLE ledger (
    point TEXT NOT NULL,
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    at INTEGER NOT NULL,
    start INTEGER,  -- the stretch of time that a charge is for
    until INTEGER,
    volume_m3 TEXT,
    changes_factor INTEGER NOT NULL,
    record TEXT NOT NULL,
    UNIQUE (point, number),
    UNIQUE (point, id)
) STRICT;

CREATE INDEX ledger_by_start ON ledger (point, start, volume_m3);
CREATE INDEX ledger_by_time ON ledger (point, coalesce(start, at));
CREATE INDEX ledger_factors ON ledger (point, number) WHERE changes_factor;

CREATE TRIGGER ledger_never_changes BEFORE UPDATE ON ledger
BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END;

CREATE TRIGGER ledger_never_shrinks BEFORE DELETE ON ledger
BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END;
