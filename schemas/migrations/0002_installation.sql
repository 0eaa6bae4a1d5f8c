-- Users, their watchlists, and what releases did. None of it is derived from the log.

CREATE TABLE pepstream.account (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    email text,
    created_at timestamptz NOT NULL DEFAULT now()
);
-- Whoever reaches the database directly acts as this user.
INSERT INTO pepstream.account (name) VALUES ('local');

-- Only the SHA-256 of a token is kept. A browser's token ends when the one that signed it in is revoked.
CREATE TABLE pepstream.token (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id integer NOT NULL REFERENCES pepstream.account ON DELETE CASCADE,
    parent_id integer REFERENCES pepstream.token ON DELETE CASCADE,
    kind text NOT NULL CHECK (kind IN ('api', 'link', 'browser')),
    hash bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz
);

CREATE TABLE pepstream.watchlist (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id integer NOT NULL REFERENCES pepstream.account ON DELETE CASCADE,
    name text NOT NULL,
    equate_il boolean NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (account_id, name)
);

-- Each peptide as it was last seen; `state` is null if no protein had it. `holders` lists the accession, source
-- and taxon of its proteins, and `protein_ids` their ids in the build of the last check. One that a check has had to
-- pass over keeps in `seen_at` the row of watch_position at which it was last seen.
CREATE TABLE pepstream.watched_peptide (
    hash bigint NOT NULL,
    watchlist_id integer REFERENCES pepstream.watchlist ON DELETE CASCADE,
    is_pending boolean NOT NULL,
    was_settled boolean NOT NULL,
    sequence text COLLATE "C",
    protein_ids integer[] NOT NULL,
    holders jsonb NOT NULL,
    state jsonb,
    seen_at jsonb,
    PRIMARY KEY (watchlist_id, sequence)
);
CREATE INDEX ON pepstream.watched_peptide (hash);
CREATE INDEX ON pepstream.watched_peptide USING gin (protein_ids) WITH (fastupdate = off);
CREATE INDEX ON pepstream.watched_peptide (watchlist_id) WHERE is_pending;

CREATE TABLE pepstream.watch_change (
    id bigint,
    watchlist_id integer REFERENCES pepstream.watchlist ON DELETE CASCADE,
    changed_at timestamptz NOT NULL,
    change jsonb NOT NULL,
    PRIMARY KEY (watchlist_id, id)
);

-- What the watched peptides were last compared with. Whoever writes the three tables above locks this one
-- first, so changes get their ids in the order of their commits.
CREATE TABLE pepstream.watch_position (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    build integer NOT NULL DEFAULT 0,
    revision bigint NOT NULL DEFAULT 0,
    revision_token text NOT NULL DEFAULT '',
    last_protein_id integer NOT NULL DEFAULT 0,
    taxonomy_token text NOT NULL DEFAULT '',
    taxdump text NOT NULL DEFAULT '',
    events_applied bigint NOT NULL DEFAULT 0,
    digestion jsonb NOT NULL DEFAULT '{}',
    last_change_id bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);
INSERT INTO pepstream.watch_position DEFAULT VALUES;

-- A compacted log cannot tell this again, so it is kept apart from the builds.
CREATE TABLE pepstream.release_summary (
    release_id text PRIMARY KEY,
    added bigint NOT NULL,
    changed bigint NOT NULL,
    removed bigint NOT NULL
);
