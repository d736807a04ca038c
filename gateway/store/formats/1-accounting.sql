-- The newest revision of each hour and gas day. The outbox has carried the earlier ones.
CREATE TABLE hours (
    point TEXT NOT NULL,
    start INTEGER NOT NULL,
    volume_m3 TEXT NOT NULL,
    quality TEXT NOT NULL,
    revision INTEGER NOT NULL,
    PRIMARY KEY (point, start)
) STRICT, WITHOUT ROWID;

CREATE TABLE days (
    point TEXT NOT NULL,
    date TEXT NOT NULL,
    hours INTEGER NOT NULL,
    volume_m3 TEXT NOT NULL,
    energy_kwh TEXT,
    quality TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    PRIMARY KEY (point, date)
) STRICT, WITHOUT ROWID;

-- Every revision of each statement, as the JSON of its record.
CREATE TABLE statements (
    point TEXT NOT NULL,
    start TEXT NOT NULL,
    until TEXT NOT NULL,
    revision INTEGER NOT NULL,
    status TEXT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (point, start, until, revision)
) STRICT;

-- The alarms active now, as the JSON of the record that raised each. '' is no point or meter.
CREATE TABLE alarms (
    name TEXT NOT NULL,
    point TEXT NOT NULL,
    meter TEXT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (name, point, meter)
) STRICT, WITHOUT ROWID;

-- Small facts that must outlast a restart, as JSON.
CREATE TABLE notes (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT, WITHOUT ROWID;
