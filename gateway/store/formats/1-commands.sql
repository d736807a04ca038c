-- Every signed command that was answered, so that none runs twice.
CREATE TABLE command_results (
    digest TEXT PRIMARY KEY,
    id TEXT NOT NULL,
    essence TEXT,  -- of a command that was applied
    result TEXT NOT NULL
) STRICT;
CREATE INDEX command_results_by_id ON command_results (id);

-- The applied commands that change the site.
CREATE TABLE amendments (
    id TEXT PRIMARY KEY,
    at_us INTEGER NOT NULL,
    command TEXT NOT NULL
) STRICT;
