-- name: token
SELECT token::text FROM revision WHERE number = $1;

-- name: is_few
-- Whether the sequences that changed after revision $1 have at most $2 residues, in at most $3 proteins.
SELECT count(*) <= $3 AND coalesce(sum(residues), 0) <= $2
FROM (SELECT octet_length(sequence) AS residues FROM protein WHERE revision > $1 LIMIT $3::bigint + 1) changed;

-- name: outdated
-- The proteins that revision $1 had, and that have changed or gone since.
SELECT array_send(array_agg(id)) FROM (
    SELECT id FROM protein WHERE revision > $1
    UNION ALL
    SELECT id FROM withdrawn_protein WHERE revision > $1
) touched
-- The sum keeps the planner from walking the index of ids, which would read every protein.
WHERE id + 0 <= (SELECT last_protein_id FROM revision WHERE number = $1);

-- name: targets
SELECT id, taxon_id, sequence FROM protein WHERE revision > $1 AND NOT is_decoy;
