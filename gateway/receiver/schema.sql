CREATE TABLE receiver_format (number INTEGER NOT NULL);

INSERT INTO receiver_format VALUES (1);

-- Times are seconds since 1970, UTC.
CREATE TABLE gateways (
    name TEXT PRIMARY KEY,
    known_since BIGINT NOT NULL,
    online INTEGER,
    backlog BIGINT,
    health TEXT,
    last_batch_at BIGINT,
    offered_key TEXT,  -- a key that signed for this gateway and is not trusted
    refusal TEXT  -- why its last batch was not stored
);

CREATE TABLE gateway_keys (
    gateway TEXT NOT NULL,
    key TEXT NOT NULL,
    revoked INTEGER NOT NULL,
    PRIMARY KEY (gateway, key)
);

CREATE TABLE streams (
    gateway TEXT NOT NULL,
    name TEXT NOT NULL,
    number INTEGER NOT NULL,  -- higher is newer
    gone_through BIGINT NOT NULL,  -- the gateway can no longer send these
    forgotten_after BIGINT,  -- the gateway's present database does not go on from later ones
    PRIMARY KEY (gateway, name)
);

-- Each stretch of a stream that is stored with no gap, and the signature that covers it.
CREATE TABLE stretches (
    gateway TEXT NOT NULL,
    stream TEXT NOT NULL,
    first_seq BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    previous TEXT NOT NULL,
    key TEXT NOT NULL,
    seal TEXT NOT NULL,
    PRIMARY KEY (gateway, stream, first_seq)
);

CREATE TABLE records (
    gateway TEXT NOT NULL,
    stream TEXT NOT NULL,
    seq BIGINT NOT NULL,
    kind TEXT NOT NULL,
    point TEXT,
    subject TEXT,
    received_at BIGINT NOT NULL,
    body JSON_TEXT NOT NULL,
    PRIMARY KEY (gateway, stream, seq)
);

CREATE INDEX records_by_subject ON records (gateway, point, kind, subject);

-- The records to hand back to a gateway that starts a new stream.
CREATE TABLE proofs (
    gateway TEXT NOT NULL,
    number BIGINT NOT NULL,
    stream TEXT NOT NULL,
    seq BIGINT NOT NULL,
    key TEXT NOT NULL,
    proof TEXT NOT NULL,
    PRIMARY KEY (gateway, number)
);

-- Signed commands, sent again until a record answers them.
CREATE TABLE commands (
    gateway TEXT NOT NULL,
    id TEXT NOT NULL,
    digest TEXT NOT NULL,
    essence TEXT NOT NULL,
    payload TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    queued_ms BIGINT NOT NULL,
    sent_ms BIGINT NOT NULL,
    outcome TEXT,
    reason TEXT,
    PRIMARY KEY (gateway, id)
);

CREATE INDEX commands_unanswered ON commands (sent_ms) WHERE outcome IS NULL
