-- name: add
INSERT INTO release
    (id, source, label, published_at, ends, added, changed, deleted, unchanged, first_event, end_event, markers)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) ON CONFLICT (id) DO NOTHING;

-- name: note_marker
INSERT INTO release_marker VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: unfinished
SELECT source, label FROM release r
WHERE revision IS NULL AND NOT EXISTS (SELECT FROM arrived_release WHERE number = r.number)
  AND NOT EXISTS (SELECT FROM release WHERE source = r.source AND number > r.number)
ORDER BY source;

-- name: note_arrived
UPDATE release r SET revision = (SELECT max(number) FROM revision)
WHERE revision IS NULL AND EXISTS (SELECT FROM arrived_release WHERE number = r.number);

-- name: make_current
-- For each source, the last release that all slices reflect.
WITH latest AS (
    SELECT source, max(number) AS number FROM release
    WHERE revision <= (SELECT min(revision) FROM slice) GROUP BY source
)
UPDATE release r SET is_current = NOT r.is_current
FROM latest WHERE r.source = latest.source AND r.is_current <> (r.number = latest.number);

-- name: last_label
-- A release whose proteins the log lacks, as a mirror that lagged may, does not count: it must be ingested again.
SELECT label FROM release r WHERE source = $1 AND EXISTS (SELECT FROM arrived_release WHERE number = r.number)
ORDER BY number DESC LIMIT 1;

-- name: is_arriving
-- Whether the protein table lacks a part of a release that the log, whose ends are $1, holds.
SELECT EXISTS (
    SELECT FROM release r JOIN log_position p ON p.topic = 'proteins' AND p.next_offset < r.ends[p.partition + 1]
    WHERE r.revision IS NULL AND r.ends[p.partition + 1] <= ($1::bigint[])[p.partition + 1]);

-- name: spans
SELECT source, label, after_revision, revision FROM release_span ORDER BY number DESC LIMIT $1;

-- name: next_border
-- The first revision after $1 with which a release ends, or after which one begins.
SELECT min(border) FROM release_span, LATERAL (VALUES (after_revision), (revision)) AS b(border)
WHERE NOT is_summarised AND border > $1;

-- name: summarise
-- A release whose peptides were written together with other changes gets no summary.
WITH finished AS (
    UPDATE release r SET is_summarised = true FROM release_span s
    WHERE s.number = r.number AND NOT s.is_summarised AND r.revision <= (SELECT min(revision) FROM slice)
    RETURNING r.id, s.after_revision, s.revision
)
INSERT INTO pepstream.release_summary
SELECT f.id, coalesce(sum(t.added), 0), coalesce(sum(t.changed), 0), coalesce(sum(t.removed), 0)
FROM finished f LEFT JOIN slice_tally t
  ON t.revision > f.after_revision AND t.after_revision < f.revision AND f.after_revision < f.revision
WHERE (SELECT active_build FROM pepstream.installation) = $1
GROUP BY f.id HAVING coalesce(bool_and(t.after_revision >= f.after_revision AND t.revision <= f.revision), true)
ON CONFLICT DO NOTHING;

-- name: listed
-- With $1, only the one that each source is at. Else those that the peptides reflect, newest first.
SELECT r.number, r.source, r.label, r.published_at, r.added, r.changed, r.deleted, r.unchanged,
       s.added, s.changed, s.removed
FROM release r LEFT JOIN pepstream.release_summary s ON s.release_id = r.id
WHERE CASE WHEN $1 THEN r.is_current ELSE r.revision <= (SELECT min(revision) FROM slice) END AND r.number < $2
ORDER BY r.number DESC LIMIT $3;
