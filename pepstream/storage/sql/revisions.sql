-- name: head
SELECT number, proteins, last_protein_id FROM revision ORDER BY number DESC LIMIT 1;

-- name: add
WITH change AS (
    INSERT INTO protein_change VALUES ($1, length($8::bytea), $5, $6, $7, $8)
)
INSERT INTO revision (number, proteins, last_protein_id, published_at, events_applied)
SELECT $1, $2, $3, to_timestamp($4), sum(next_offset) FROM log_position WHERE topic = 'proteins';

-- name: backlog
-- What the slice that is furthest behind has still to do.
SELECT (SELECT min(revision) FROM slice), coalesce(sum(c.residue_count), 0)::bigint,
       coalesce(extract(epoch FROM clock_timestamp() - min(r.created_at)), 0)::float,
       coalesce(extract(epoch FROM clock_timestamp() - max(r.created_at)), 0)::float
FROM protein_change c JOIN revision r ON r.number = c.revision
WHERE c.revision > (SELECT min(revision) FROM slice);

-- name: run_end
-- Where a run that starts after $1 ends: where other slices stand, so that all move together again, or
-- after $2 residues, or at revision $3.
SELECT max(revision) FROM (
    SELECT revision, sum(residue_count) OVER (ORDER BY revision) - residue_count AS before
    FROM protein_change
    WHERE revision > $1 AND revision <= coalesce((SELECT min(revision) FROM slice WHERE revision > $1), revision)
) run WHERE before < $2 AND revision <= coalesce($3, revision);

-- name: residues
SELECT coalesce(sum(residue_count), 0)::bigint FROM protein_change WHERE revision > $1 AND revision <= $2;

-- name: changes
SELECT ids, flags, lengths, residues FROM protein_change WHERE revision > $1 AND revision <= $2 ORDER BY revision;

-- name: retire
-- What every slice has applied is visible, and its hand-over is no longer needed.
WITH done AS (
    DELETE FROM protein_change WHERE revision <= (SELECT min(revision) FROM slice) RETURNING revision
)
UPDATE revision SET visible_at = clock_timestamp() WHERE number IN (SELECT revision FROM done);

-- name: forget_old
-- The last of the old ones stays: it is what the next change is measured from, however long that takes to come.
WITH old AS (
    DELETE FROM revision
    WHERE number < (SELECT number FROM revision WHERE created_at < now() - $1::interval ORDER BY created_at DESC LIMIT 1)
      AND number < (SELECT min(revision) FROM slice)
    RETURNING number
), tallies AS (
    DELETE FROM slice_tally WHERE revision <= (SELECT max(number) FROM old)
)
DELETE FROM withdrawn_protein WHERE revision <= (SELECT max(number) FROM old);
