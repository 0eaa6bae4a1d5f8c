-- name: counts
SELECT (SELECT proteins FROM revision ORDER BY number DESC LIMIT 1), sum(peptides)::bigint,
       (SELECT sets FROM state), (SELECT taxa FROM state), (SELECT count(*) FROM user_taxon),
       sum(too_ambiguous)::bigint
FROM slice;

-- name: offsets
-- The embedded log's end can be read here; Kafka's is where a worker last saw it.
SELECT p.topic, p.partition, p.next_offset, CASE WHEN $1 THEN t.next_offset ELSE p.log_end END
FROM log_position p JOIN pepstream_log.topic t ON t.name = p.topic;

-- name: totals
SELECT (SELECT count(*) FROM protein_set WHERE NOT is_metadata_updated),
       (SELECT sum(peptide_writes)::bigint FROM slice),
       (SELECT count(*) FROM pepstream.rejection),
       (SELECT count(*) FROM dead_letter);

-- name: delays
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY delay), max(delay)
FROM (SELECT greatest(0, date_part('epoch', visible_at - published_at)) AS delay FROM revision
      WHERE created_at > now() - interval '10 minutes' AND number > 0 AND visible_at IS NOT NULL) recent;

-- name: rejected
SELECT file, line, cause, accession, excerpt, rejected_at FROM (
    SELECT * FROM pepstream.rejection ORDER BY id DESC LIMIT $1) latest ORDER BY id;

-- name: dead_letters
SELECT topic, partition, "offset", cause FROM dead_letter ORDER BY "offset" DESC LIMIT $1;

-- name: disk
-- Asking for the size of a table would have to wait for a load that has locked it.
SELECT pg_database_size(current_database());
