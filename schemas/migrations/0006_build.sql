-- The packed layout. A slice's peptides lie in tiers of blocks, with its rows in `peptide` on top of them. Where several
-- have a peptide, the highest counts, and the set id 2147483647 (negated for a decoy) marks one that was removed.
-- With the layout `rows` there are no tiers, and these tables and columns are not used.

-- A block never changes, and its id is never used again.
CREATE TABLE block (
    id bigint PRIMARY KEY,
    content bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.02, toast.autovacuum_vacuum_scale_factor = 0.02);
ALTER TABLE block ALTER content SET STORAGE EXTERNAL, ALTER content SET STATISTICS 0;

-- Nor does a tier change. `blocks` lists the ids of its blocks, and the first and last key of each.
CREATE TABLE tier (
    id bigint PRIMARY KEY,
    slice integer NOT NULL,
    height integer NOT NULL,
    entries bigint NOT NULL,
    blocks bytea NOT NULL
);
ALTER TABLE tier ALTER blocks SET STORAGE EXTERNAL, ALTER blocks SET STATISTICS 0;
CREATE INDEX ON tier (slice, height);

-- `recent_id` is new whenever the slice's rows change, so that a cache of them can tell. `tiers` counts the slice's
-- tiers, so that a lost one is noticed.
ALTER TABLE slice
    ADD tiers integer NOT NULL DEFAULT 0, ADD recent_rows integer NOT NULL DEFAULT 0, ADD recent_id bigint NOT NULL DEFAULT 0;

CREATE FUNCTION refuse_packed_peptides() RETURNS SETOF bigint LANGUAGE plpgsql STABLE ROWS 1 AS $$
BEGIN
    RAISE feature_not_supported USING
        MESSAGE = 'the peptides of this database are packed, so SQL cannot read them; '
                  'use `pepstream export`, or run `pepstream rebuild --layout rows`';
END $$;
