-- name: note
INSERT INTO set_usage_change (set_ids, changes, is_folded) VALUES ($1, $2, $3);

-- name: backlog
SELECT count(*) FILTER (WHERE NOT is_folded), coalesce(sum(length(set_ids) / 4) FILTER (WHERE NOT is_folded), 0)::bigint,
       count(*) FILTER (WHERE is_folded)
FROM set_usage_change;

-- name: take_changes
-- The oldest notes, until they hold $1 changes.
DELETE FROM set_usage_change WHERE id = ANY(ARRAY(
    SELECT id FROM (
        SELECT id, sum(length(set_ids) / 4) OVER (ORDER BY id) - length(set_ids) / 4 AS before
        FROM set_usage_change WHERE NOT is_folded) notes
    WHERE before < $1))
RETURNING set_ids, changes;

-- name: take_unused
DELETE FROM set_usage_change WHERE id = ANY(ARRAY(SELECT id FROM set_usage_change WHERE is_folded ORDER BY id LIMIT $1))
RETURNING set_ids;

-- name: counted_range
SELECT coalesce(min(set_id), 0), coalesce(max(set_id), 0) FROM set_usage;

-- name: fold
WITH counted AS (
    UPDATE set_usage u SET peptides = u.peptides + n.change
    FROM unnest($1::text::integer[], $2::text::integer[]) AS n(set_id, change) WHERE u.set_id = n.set_id
    RETURNING u.set_id, u.peptides
)
SELECT array_send(array_agg(set_id)), array_send(array_agg(peptides)) FROM counted;

-- name: remove
-- Those of $1 that have not been counted again since. It returns their bases.
WITH uncounted AS (
    DELETE FROM set_usage WHERE set_id = ANY($1::integer[]) AND peptides = 0
), removed AS (
    DELETE FROM protein_set WHERE id = ANY(ARRAY(
        SELECT unnest($1::integer[]) EXCEPT SELECT set_id FROM set_usage WHERE set_id = ANY($1::integer[]) AND peptides <> 0))
    RETURNING base_id
)
UPDATE state SET sets = sets - (SELECT count(*) FROM removed), set_epoch = set_epoch + 1
RETURNING (SELECT array_agg(base_id) FROM removed WHERE base_id IS NOT NULL);

-- name: remove_chunks
-- Those of $1 that nothing refers to any more. It returns the chunks that they continued.
WITH removed AS (
    DELETE FROM member_chunk WHERE id = ANY(ARRAY(
        SELECT id FROM unnest($1::integer[]) AS freed(id)
        WHERE (SELECT true FROM protein_set WHERE base_id = freed.id LIMIT 1) IS NULL
          AND (SELECT true FROM member_chunk WHERE base_id = freed.id LIMIT 1) IS NULL))
    RETURNING base_id
)
SELECT array_agg(base_id) FROM removed WHERE base_id IS NOT NULL;
