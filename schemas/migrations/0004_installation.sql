-- What `status` says about the log and about releases that wait for an operator.

-- `replication_factor` is the last one that an operator stated. The warnings are those of the last look at the topics.
CREATE TABLE pepstream.log_health (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    replication_factor integer,
    warnings text[] NOT NULL DEFAULT '{}'
);
INSERT INTO pepstream.log_health DEFAULT VALUES;

-- A followed release that would delete too much of its source to be ingested unasked.
CREATE TABLE pepstream.held_release (
    source text PRIMARY KEY,
    label text NOT NULL,
    deleted bigint NOT NULL,
    held_since timestamptz NOT NULL DEFAULT now(),
    is_accepted boolean NOT NULL DEFAULT false
);
