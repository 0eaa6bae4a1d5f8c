-- The tables that are derived from the log. This runs with a build's schema as the search path.

-- How far each partition of the log is applied. It moves in the transaction that applies the events.
CREATE TABLE log_position (
    topic text,
    partition integer,
    next_offset bigint NOT NULL DEFAULT 0,
    log_end bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (topic, partition)
) WITH (fillfactor = 20);

CREATE TABLE dead_letter (
    topic text,
    partition integer,
    "offset" bigint,
    cause text NOT NULL,
    PRIMARY KEY (topic, partition, "offset")
);

-- `revision` is set once the protein table holds the release; it counts once every slice has reached it.
CREATE TABLE release (
    number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id text NOT NULL UNIQUE,
    source text NOT NULL,
    label text NOT NULL,
    published_at timestamptz NOT NULL,
    ends bigint[] NOT NULL DEFAULT '{}',
    added bigint NOT NULL,
    changed bigint NOT NULL,
    deleted bigint NOT NULL,
    unchanged bigint NOT NULL,
    revision bigint,
    is_current boolean NOT NULL DEFAULT false
);
CREATE INDEX ON release (source) WHERE is_current;
CREATE INDEX ON release (number) WHERE revision IS NULL;

-- One row for each transaction that changed proteins, numbered in the order of their commits. The token
-- tells a revision from one with the same number in another history, as after a restore from backup.
CREATE TABLE revision (
    number bigint PRIMARY KEY,
    token uuid NOT NULL DEFAULT gen_random_uuid(),
    proteins bigint NOT NULL,
    last_protein_id integer NOT NULL,
    published_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    visible_at timestamptz
);
CREATE INDEX ON revision (number) WHERE visible_at IS NULL;
CREATE INDEX ON revision (created_at);
INSERT INTO revision (number, proteins, last_protein_id, published_at, visible_at) VALUES (0, 0, 0, now(), now());

-- The copy of each accession that counts. An id is kept through changes and never used again.
CREATE TABLE protein (
    revision bigint NOT NULL,
    id integer PRIMARY KEY,
    taxon_id integer NOT NULL,
    updated_on date,
    is_reviewed boolean,
    is_decoy boolean NOT NULL,
    accession text COLLATE "C" NOT NULL UNIQUE,
    source text COLLATE "C" NOT NULL,
    digest bytea NOT NULL,
    proteome_ids text[] NOT NULL,
    entry_name text NOT NULL,
    name text NOT NULL,
    component_name text NOT NULL,
    secondary_accessions text[] NOT NULL,
    genes text[] NOT NULL,
    -- The genes, the secondary accessions and the entry name, in upper case.
    aliases text[] COLLATE "C" NOT NULL,
    ec_numbers text[] NOT NULL,
    sequence text NOT NULL,
    domains jsonb NOT NULL,
    go_terms jsonb NOT NULL,
    interpro_entries jsonb NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.02, toast_tuple_target = 4080);
ALTER TABLE protein ALTER sequence SET STORAGE EXTERNAL;
CREATE INDEX ON protein (revision);
CREATE INDEX ON protein (taxon_id);
CREATE INDEX ON protein USING gin (aliases);

-- Other sources' older copies. The one with the highest rank counts again if the present one is deleted.
CREATE TABLE shadowed_protein (
    accession text COLLATE "C",
    source text COLLATE "C",
    rank integer NOT NULL,
    digest bytea NOT NULL,
    protein bytea NOT NULL,
    PRIMARY KEY (accession, source)
);

-- With protein.revision, this says what changed since any revision that is still listed.
CREATE TABLE withdrawn_protein (
    revision bigint,
    id integer,
    PRIMARY KEY (revision, id)
);

-- The hand-over to the slices: the sequences that a revision removed and added, kept until all have it.
CREATE TABLE protein_change (
    revision bigint PRIMARY KEY,
    residue_count bigint NOT NULL,
    ids bytea NOT NULL,
    flags bytea NOT NULL,
    lengths bytea NOT NULL,
    residues bytea NOT NULL
);
ALTER TABLE protein_change ALTER residues SET STORAGE EXTERNAL;

-- A range of masses in dalton, from `low` to below `high`. Only the holder of its row lock writes its peptides.
CREATE TABLE slice (
    number integer PRIMARY KEY,
    low integer NOT NULL,
    high integer NOT NULL,
    revision bigint NOT NULL DEFAULT 0,
    peptides bigint NOT NULL DEFAULT 0,
    peptide_writes bigint NOT NULL DEFAULT 0,
    too_ambiguous bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);

-- The borders give each slice about the same share of a tryptic digest.
INSERT INTO slice (number, low, high)
SELECT n - 1, borders[n], borders[n + 1]
FROM generate_series(1, 32) AS n, (SELECT ARRAY[
    0, 680, 770, 850, 930, 1010, 1090, 1170, 1250, 1330, 1410, 1500, 1590, 1680, 1780, 1880, 1980, 2090, 2200,
    2320, 2450, 2590, 2740, 2900, 3070, 3260, 3480, 3720, 4010, 4370, 4850, 5400, 100000] AS borders) AS b;

-- One row per sequence and side; the set's id is negative for a decoy. Mass is in 1e-9 Da.
CREATE TABLE peptide (
    mass bigint NOT NULL,
    hash bigint NOT NULL,
    set_id integer NOT NULL,
    sequence text COLLATE "C" NOT NULL
) PARTITION BY RANGE (mass);

DO $$
DECLARE
    s slice;
BEGIN
    FOR s IN SELECT * FROM slice LOOP
        EXECUTE format(
            'CREATE TABLE %I PARTITION OF peptide FOR VALUES FROM (%s) TO (%s)
             WITH (autovacuum_vacuum_scale_factor = 0.02)',
            'peptide_' || s.number, s.low * 1000000000::bigint, s.high * 1000000000::bigint);
        -- Not an index on the parent, because a large load builds a partition's index anew.
        EXECUTE format('CREATE INDEX ON %I (mass, hash) WITH (deduplicate_items = off)', 'peptide_' || s.number);
    END LOOP;
END $$;

-- Members ascend. In a decoy set, a member that is itself a target stands for its reversal.
-- The metadata is at least as new as `revision`.
CREATE TABLE protein_set (
    digest_a bigint NOT NULL,
    digest_b bigint NOT NULL,
    revision bigint NOT NULL,
    id integer PRIMARY KEY,
    taxon_lca integer NOT NULL,
    is_swiss_prot boolean NOT NULL,
    is_trembl boolean NOT NULL,
    is_metadata_updated boolean NOT NULL DEFAULT true,
    protein_ids integer[] NOT NULL,
    taxonomy_ids integer[] NOT NULL,
    unique_taxonomy_ids integer[] NOT NULL,
    proteome_ids text[] NOT NULL,
    UNIQUE (digest_a, digest_b)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
ALTER TABLE protein_set ALTER protein_ids SET STORAGE EXTERNAL;
CREATE INDEX ON protein_set (id) WHERE NOT is_metadata_updated;

-- Recomputed metadata on its way into protein_set; empty between transactions.
CREATE UNLOGGED TABLE protein_set_draft AS
SELECT id, taxon_lca, is_swiss_prot, is_trembl, taxonomy_ids, unique_taxonomy_ids, proteome_ids
FROM protein_set WITH NO DATA;

-- How many peptides each set has: the count here, plus the changes that are not yet folded into it.
-- Slices only append changes, so they never wait on each other's sets.
CREATE TABLE set_usage (
    set_id integer PRIMARY KEY,
    peptides integer NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.02);

CREATE TABLE set_usage_change (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    set_ids bytea NOT NULL,
    changes bytea NOT NULL
);
ALTER TABLE set_usage_change ALTER set_ids SET STORAGE EXTERNAL, ALTER changes SET STORAGE EXTERNAL;

-- Written only under the lock on sets. `set_epoch` grows whenever sets are removed.
CREATE TABLE state (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    sets bigint NOT NULL DEFAULT 0,
    last_set_id integer NOT NULL DEFAULT 0,
    set_epoch bigint NOT NULL DEFAULT 0,
    taxa bigint NOT NULL DEFAULT 0,
    taxonomy_dump text,
    -- New whenever any taxon changes, so that a cache of the tree can tell.
    taxonomy_token uuid NOT NULL DEFAULT gen_random_uuid()
) WITH (fillfactor = 20);
INSERT INTO state DEFAULT VALUES;

-- NCBI's nodes, the special taxa and the user's own. The root is its own parent.
CREATE TABLE taxon (
    id integer NOT NULL,
    parent_id integer NOT NULL,
    rank text NOT NULL,
    name text COLLATE "C" NOT NULL
);
CREATE UNIQUE INDEX taxon_by_id ON taxon (id);
CREATE INDEX taxon_by_parent ON taxon (parent_id);
CREATE INDEX taxon_by_name ON taxon (lower(left(name, 200)));
INSERT INTO taxon VALUES
    (1, 1, 'no rank', 'root'), (-1, 1, 'no rank', 'no taxon'), (-2, 1, 'no rank', 'user-made taxa');

-- Every name but the scientific one.
CREATE TABLE taxon_name (
    taxon_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    class text NOT NULL
);
CREATE INDEX ON taxon_name (taxon_id);
CREATE INDEX taxon_name_by_name ON taxon_name (lower(left(name, 200)));

CREATE TABLE merged_taxon (
    old_id integer PRIMARY KEY,
    new_id integer NOT NULL
);
CREATE INDEX ON merged_taxon (new_id);

-- User-made taxa as they were stated. Their rows in `taxon` follow from these and from NCBI's tree.
CREATE TABLE user_taxon (
    id integer PRIMARY KEY,
    parent_id integer NOT NULL,
    rank text NOT NULL,
    name text NOT NULL
);

-- The blocks of the dump in force, which the next is compared with, and of one that is still arriving.
CREATE TABLE taxonomy_block (
    dump text,
    block integer,
    content bytea NOT NULL,
    PRIMARY KEY (dump, block)
);
ALTER TABLE taxonomy_block ALTER content SET STORAGE EXTERNAL;

-- ANALYZE runs again and again during a load, and a sample of 3,000 rows is enough to plan by.
DO $$
DECLARE
    c record;
BEGIN
    FOR c IN SELECT attrelid::regclass AS name, string_agg(format('ALTER %I SET STATISTICS 10', attname), ', ') AS change
             FROM pg_attribute WHERE attnum > 0 AND attrelid = ANY('{peptide,protein,protein_set,set_usage}'::regclass[])
             GROUP BY attrelid LOOP
        EXECUTE format('ALTER TABLE %s %s', c.name, c.change);
    END LOOP;
END $$;
