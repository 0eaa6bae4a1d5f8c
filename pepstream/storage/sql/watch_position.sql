-- name: read
SELECT build, revision, revision_token, last_protein_id, taxonomy_token, last_release, digestion, last_change_id
FROM pepstream.watch_position;

-- name: present
-- Where the active build's peptides stand.
SELECT $1::integer, r.number, r.token::text, r.last_protein_id, s.taxonomy_token::text,
       (SELECT coalesce(max(number), 0) FROM release), $2::jsonb, (SELECT last_change_id FROM pepstream.watch_position)
FROM state s, revision r WHERE r.number = (SELECT min(revision) FROM slice);

-- name: write
UPDATE pepstream.watch_position
SET build = $1, revision = $2, revision_token = $3, last_protein_id = $4, taxonomy_token = $5, last_release = $6,
    digestion = $7, last_change_id = $8;

-- name: is_behind
-- Whether there are watchlists that have not been compared with revision $2 of build $1, and with its tree.
SELECT EXISTS (SELECT FROM pepstream.watchlist) AND EXISTS (
    SELECT FROM pepstream.watch_position p, state s
    WHERE p.build <> $1 OR p.taxonomy_token <> s.taxonomy_token::text
       OR p.revision < coalesce($2, (SELECT min(revision) FROM slice)));

-- name: holders
SELECT id, revision, accession, source, taxon_id FROM protein WHERE id = ANY($1::text::integer[]);
