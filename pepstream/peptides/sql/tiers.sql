-- name: states
SELECT number, low, high, revision, peptides, recent_rows, recent_id, coalesce(t.ids, '{}'), coalesce(t.entries, '{}'),
       tiers
FROM slice s, LATERAL (
    SELECT array_agg(id) AS ids, array_agg(entries) AS entries
    FROM (SELECT id, entries FROM tier WHERE slice = s.number ORDER BY height DESC) downwards) t
WHERE high > $1::bigint / 1000000000 AND low <= $2::bigint / 1000000000 ORDER BY number;

-- name: blocks
SELECT id, blocks FROM tier WHERE id = ANY($1::bigint[]);

-- name: add
INSERT INTO tier (id, slice, height, entries, blocks)
SELECT $1, $2, coalesce((SELECT max(height) FROM tier WHERE id = ANY($3::bigint[])),
                        (SELECT max(height) + 1 FROM tier WHERE slice = $2), 0), $4, $5;

-- name: remove
DELETE FROM tier WHERE id = ANY($1::bigint[]);

-- name: count
UPDATE slice SET tiers = tiers + $2 WHERE number = $1;

-- name: note_rows
UPDATE slice s SET recent_rows = s.recent_rows + n.growth, recent_id = $3::bigint + s.number
FROM unnest($1::integer[], $2::integer[]) AS n(number, growth) WHERE s.number = n.number;
