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

-- name: has_fresh_changes
-- Whether the peptides have moved past the position, and did so less than $2 seconds ago.
SELECT EXISTS (
    SELECT FROM pepstream.watch_position p JOIN revision r ON r.number = p.revision + 1
    WHERE p.build = $1 AND r.number <= (SELECT min(revision) FROM slice)
      AND coalesce(r.visible_at > now() - make_interval(secs => $2), true));

-- name: touched_proteins
SELECT id FROM protein WHERE revision > $1 UNION ALL SELECT id FROM withdrawn_protein WHERE revision > $1 LIMIT $2;

-- name: entries
SELECT accession, id, source, revision FROM protein WHERE accession = ANY($1::text[]);

-- name: withdrawals
SELECT id, revision FROM withdrawn_protein WHERE revision > $1 AND id + 0 = ANY($2::integer[]);
