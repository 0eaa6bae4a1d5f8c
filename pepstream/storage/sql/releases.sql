-- name: add
INSERT INTO release (id, source, label, published_at, ends, added, changed, deleted, unchanged)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (id) DO NOTHING;

-- name: note_arrived
-- The releases whose proteins have all been applied.
UPDATE release r SET revision = (SELECT max(number) FROM revision)
WHERE revision IS NULL AND NOT EXISTS (
    SELECT FROM log_position p WHERE p.topic = 'proteins' AND p.next_offset < r.ends[p.partition + 1]);

-- name: make_current
-- For each source, the last release that all slices reflect.
WITH latest AS (
    SELECT source, max(number) AS number FROM release
    WHERE revision <= (SELECT min(revision) FROM slice) GROUP BY source
)
UPDATE release r SET is_current = NOT r.is_current
FROM latest WHERE r.source = latest.source AND r.is_current <> (r.number = latest.number);

-- name: last_label
SELECT label FROM release WHERE source = $1 ORDER BY number DESC LIMIT 1;
