-- What it takes to tell the log from a copy of it, and to publish only the changed parts of a taxdump.

-- `first_offset` is where this build began to read; it is above 0 only if an operator accepted a loss. The other
-- columns describe the last event that was applied, and the cluster and topics that it came from.
ALTER TABLE log_position
    ADD first_offset bigint NOT NULL DEFAULT 0,
    ADD last_offset bigint, ADD last_published_at double precision, ADD last_checksum bigint, ADD last_origin text;

-- A release with `markers` ends with that many events in the protein topic, one in each partition.
ALTER TABLE release ADD markers integer NOT NULL DEFAULT 0;
CREATE TABLE release_marker (
    release_id text,
    partition integer,
    PRIMARY KEY (release_id, partition)
);

-- The releases whose proteins have all been applied.
CREATE VIEW arrived_release AS
SELECT number FROM release r
WHERE revision IS NOT NULL OR CASE
    WHEN markers > 0 THEN (SELECT count(*) FROM release_marker WHERE release_id = r.id) >= markers
    ELSE NOT EXISTS (SELECT FROM log_position p WHERE p.topic = 'proteins' AND p.next_offset < r.ends[p.partition + 1])
END;

-- One row for each part that the log holds: `dump` and `part` are its key there, and `block` the range of ids that
-- it lies in. A replaced part loses its content, and keeps its row until it has been removed from the log.
ALTER TABLE taxonomy_block
    ADD part integer, ADD checksum bigint, ADD is_in_force boolean NOT NULL DEFAULT false, ALTER content DROP NOT NULL;
UPDATE taxonomy_block SET part = block, is_in_force = dump IS NOT DISTINCT FROM (SELECT taxonomy_dump FROM state);
ALTER TABLE taxonomy_block DROP CONSTRAINT taxonomy_block_pkey, ADD PRIMARY KEY (dump, part);
CREATE INDEX ON taxonomy_block (block);
