-- name: is_served
-- Whether an API answers from the build that this transaction has entered.
SELECT current_schema = (SELECT 'pepstream_build_' || active_build FROM pepstream.installation)
   AND EXISTS (SELECT FROM pg_stat_activity WHERE application_name = $1 AND datname = current_database());

-- name: has_standbys
-- Any user sees these rows, though not all their columns. A slot counts too, since its standby may come back.
SELECT EXISTS (SELECT FROM pg_replication_slots WHERE slot_type = 'physical')
    OR EXISTS (SELECT FROM pg_stat_replication r
               WHERE NOT EXISTS (SELECT FROM pg_replication_slots s WHERE s.active_pid = r.pid));

-- name: indexes
SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index
WHERE indrelid = $1::text::regclass AND indisvalid AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid);

-- name: lull
SELECT number FROM revision
WHERE number = (SELECT max(number) FROM revision) AND visible_at < now() - make_interval(secs => $1);

-- name: repacking
SELECT format(CASE WHEN i.indisvalid THEN 'REINDEX INDEX CONCURRENTLY %I.%I' ELSE 'DROP INDEX CONCURRENTLY %I.%I' END,
              current_schema, c.relname)
FROM slice s JOIN pg_index i ON i.indrelid = ('peptide_' || s.number)::regclass JOIN pg_class c ON c.oid = i.indexrelid
WHERE c.relname LIKE 'peptide\_%\_mass\_hash\_idx%'
  AND (NOT i.indisvalid OR pg_relation_size(i.indexrelid) > $1::bigint * s.peptides + $2::bigint)
ORDER BY i.indisvalid, s.number;
