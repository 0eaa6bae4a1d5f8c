-- name: members
SELECT array_send(array_agg(id)), array_send(array_agg(cardinality(protein_ids))),
       string_agg(array_send(protein_ids), '')
FROM protein_set WHERE id = ANY($1::integer[]);

-- name: by_digests
SELECT array_send(array_agg(wanted.place::integer - 1)), array_send(array_agg(s.id)),
       array_send(array_agg(s.revision))
FROM unnest($1::bigint[], $2::bigint[]) WITH ORDINALITY AS wanted(digest_a, digest_b, place)
JOIN protein_set s USING (digest_a, digest_b);

-- name: take_ids
UPDATE state SET last_set_id = last_set_id + $1::integer, sets = sets + $1::integer RETURNING last_set_id - $1;

-- name: adopt_drafts
-- A set whose answer is the same and was not in doubt is left alone.
WITH d AS (DELETE FROM protein_set_draft RETURNING *)
UPDATE protein_set s
SET (taxon_lca, is_swiss_prot, is_trembl, taxonomy_ids, unique_taxonomy_ids, proteome_ids) =
    (d.taxon_lca, d.is_swiss_prot, d.is_trembl, d.taxonomy_ids, d.unique_taxonomy_ids, d.proteome_ids),
    is_metadata_updated = true, revision = $1
FROM d
WHERE s.id = d.id
  AND (s.taxon_lca, s.is_swiss_prot, s.is_trembl, s.taxonomy_ids, s.unique_taxonomy_ids, s.proteome_ids,
       s.is_metadata_updated) <>
      (d.taxon_lca, d.is_swiss_prot, d.is_trembl, d.taxonomy_ids, d.unique_taxonomy_ids, d.proteome_ids, true);

-- name: stale
SELECT array_send(array_agg(id)) FROM (SELECT id FROM protein_set WHERE NOT is_metadata_updated LIMIT $1) stale;

-- name: mark_stale
-- $1 are taxa that came, went or were merged. $2 only moved, which cannot change a set of one taxon.
UPDATE protein_set SET is_metadata_updated = false
WHERE is_metadata_updated AND EXISTS (
    SELECT FROM unnest(taxonomy_ids) AS taxon
    WHERE taxon = ANY($1::integer[]) OR (cardinality(taxonomy_ids) > 1 AND taxon = ANY($2::integer[])));

-- name: epoch
SELECT set_epoch FROM state;

-- name: note_usage
INSERT INTO set_usage_change (set_ids, changes) VALUES ($1, $2);

-- name: usage_backlog
SELECT count(*) FROM set_usage_change;

-- name: take_usage_changes
DELETE FROM set_usage_change WHERE id IN (SELECT id FROM set_usage_change ORDER BY id LIMIT $1)
RETURNING set_ids, changes;

-- name: counted_range
SELECT coalesce(min(set_id), 0), coalesce(max(set_id), 0) FROM set_usage;

-- name: fold_usage
WITH counted AS (
    INSERT INTO set_usage AS u SELECT * FROM unnest($1::integer[], $2::integer[])
    ON CONFLICT (set_id) DO UPDATE SET peptides = u.peptides + excluded.peptides
    RETURNING set_id, peptides
)
SELECT array_agg(set_id) FROM counted WHERE peptides = 0;

-- name: remove
WITH uncounted AS (
    DELETE FROM set_usage WHERE set_id = ANY($1::integer[]) AND peptides = 0 RETURNING set_id
), removed AS (
    DELETE FROM protein_set WHERE id IN (SELECT set_id FROM uncounted) RETURNING id
)
UPDATE state SET sets = sets - (SELECT count(*) FROM removed), set_epoch = set_epoch + 1;
