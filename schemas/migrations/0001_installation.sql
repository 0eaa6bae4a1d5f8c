-- What no rebuild replaces: the list of builds, the workers, rejected entries and the embedded log.

CREATE SCHEMA IF NOT EXISTS pepstream;
CREATE SCHEMA IF NOT EXISTS pepstream_log;

-- A build is one set of derived tables, in the schema pepstream_build_<id>. It has no log until the first
-- command that writes gives it one, and only then are its settings fixed.
CREATE TABLE pepstream.build (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    settings jsonb NOT NULL,
    log_kind text CHECK (log_kind IN ('embedded', 'kafka')),
    log_id text,
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE pepstream.installation (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    format_version integer NOT NULL,
    active_build integer REFERENCES pepstream.build
);
INSERT INTO pepstream.installation (format_version) VALUES (0);

-- A worker's name is the application_name of its connections.
CREATE TABLE pepstream.worker (
    name text PRIMARY KEY,
    is_rebuilding boolean NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE TABLE pepstream.rejection (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    file text NOT NULL,
    line bigint NOT NULL,
    cause text NOT NULL,
    accession text,
    excerpt text NOT NULL,
    rejected_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON pepstream.rejection USING hash (file);

CREATE TABLE pepstream_log.topic (
    name text PRIMARY KEY,
    next_offset bigint NOT NULL DEFAULT 0,
    size bigint NOT NULL DEFAULT 0,
    size_when_compacted bigint NOT NULL DEFAULT 0
);
INSERT INTO pepstream_log.topic (name) VALUES ('proteins'), ('taxonomy'), ('catalog'), ('dead-letters');

CREATE TABLE pepstream_log.event (
    "offset" bigint NOT NULL,
    published_at timestamptz NOT NULL DEFAULT now(),
    topic text COLLATE "C" NOT NULL,
    key bytea NOT NULL,
    value bytea,
    PRIMARY KEY (topic, "offset")
) WITH (autovacuum_vacuum_scale_factor = 0.05, toast_tuple_target = 8160);
-- Sequences hardly compress, and trying is slow.
ALTER TABLE pepstream_log.event ALTER value SET STORAGE EXTERNAL, ALTER value SET STATISTICS 0;

CREATE FUNCTION pepstream.peptide_hash(sequence text) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    state bigint := -3750763034362895579;
    letter text;
BEGIN
    FOREACH letter IN ARRAY string_to_array(translate(sequence, 'IJ', 'LL'), NULL) LOOP
        state := ((state # ascii(letter))::numeric * 1099511628211 % 18446744073709551616
                  + 27670116110564327424) % 18446744073709551616 - 9223372036854775808;
    END LOOP;
    RETURN state;
END $$;

CREATE FUNCTION pepstream.peptide_mass(sequence text) RETURNS bigint
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT (b.settings #>> '{masses,water}')::bigint + (
        SELECT sum((b.settings #>> ARRAY['masses', 'residues', letter])::bigint)::bigint
        FROM string_to_table(sequence, NULL) AS letter)
    FROM pepstream.installation i JOIN pepstream.build b ON b.id = i.active_build
$$;
