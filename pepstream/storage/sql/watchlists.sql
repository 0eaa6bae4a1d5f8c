-- name: add
INSERT INTO pepstream.watchlist (account_id, name, equate_il) VALUES ($1, $2, $3) RETURNING id, equate_il;

-- name: by_name
SELECT id, equate_il FROM pepstream.watchlist WHERE account_id = $1 AND name = $2;

-- name: all
SELECT id, equate_il FROM pepstream.watchlist ORDER BY id;

-- name: count
SELECT count(*) FROM pepstream.watchlist WHERE account_id = coalesce($1, account_id);

-- name: delete
DELETE FROM pepstream.watchlist WHERE id = $1;

-- name: summaries
SELECT w.name, w.equate_il, w.created_at, p.*, c.*
FROM pepstream.watchlist w, LATERAL (
    SELECT count(*), count(state), count(*) FILTER (WHERE (state -> 'is_unique_to_protein')::boolean),
           count(*) FILTER (WHERE (state -> 'is_unique_to_species')::boolean)
    FROM pepstream.watched_peptide WHERE watchlist_id = w.id) p, LATERAL (
    SELECT count(*), coalesce(max(id), 0), max(changed_at) FROM pepstream.watch_change WHERE watchlist_id = w.id) c
WHERE w.account_id = $1 AND w.id = coalesce($2, w.id) ORDER BY w.name;

-- name: sequences
SELECT sequence FROM pepstream.watched_peptide WHERE watchlist_id = $1;

-- name: remove_peptides
DELETE FROM pepstream.watched_peptide WHERE watchlist_id = $1 AND sequence = ANY($2::text[]);

-- name: states_after
SELECT sequence, state FROM pepstream.watched_peptide
WHERE watchlist_id = $1 AND sequence > $2 ORDER BY sequence LIMIT $3;

-- name: protein_counts
SELECT sequence, coalesce((state -> 'protein_count')::integer, 0) FROM pepstream.watched_peptide
WHERE watchlist_id = $1 AND sequence = ANY($2::text[]);

-- name: peptides_named
SELECT sequence, hash, is_pending, was_settled, protein_ids, holders, state, seen_at FROM pepstream.watched_peptide
WHERE watchlist_id = $1 AND sequence = ANY($2::text[]) ORDER BY sequence;

-- name: touched
-- The watched peptides that have one of the hashes or proteins, or that still wait for a check.
SELECT watchlist_id, array_agg(sequence ORDER BY sequence) FROM (
    SELECT watchlist_id, sequence FROM pepstream.watched_peptide WHERE hash = ANY($1::text::bigint[])
    UNION
    SELECT watchlist_id, sequence FROM unnest($2::text::integer[]) AS protein(id)
    JOIN pepstream.watched_peptide ON protein_ids @> ARRAY[protein.id]
    UNION
    SELECT watchlist_id, sequence FROM pepstream.watched_peptide WHERE is_pending
) touched GROUP BY watchlist_id;

-- name: changes_after
SELECT change FROM pepstream.watch_change WHERE watchlist_id = $1 AND id > $2 ORDER BY id LIMIT $3;

-- name: changes_before
SELECT change FROM pepstream.watch_change WHERE watchlist_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3;
