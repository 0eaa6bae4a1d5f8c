-- name: by_checksums
SELECT array_send(array_agg(wanted.place::integer - 1)), array_send(array_agg(s.id)),
       array_send(array_agg(s.revision))
FROM unnest($1::text::bigint[], $2::text::bigint[]) WITH ORDINALITY AS wanted(digest_a, digest_b, place)
JOIN protein_set s USING (digest_a, digest_b);

-- name: take_ids
UPDATE state SET last_set_id = last_set_id + $1::integer, sets = sets + $1::integer RETURNING last_set_id - $1;

-- name: adopt_drafts
-- A set whose answer is the same and was not in doubt is left alone. A large set keeps no lists, and always
-- notes the revision, or a slower slice would overwrite its witnesses with older ones.
WITH d AS (DELETE FROM protein_set_draft RETURNING *)
UPDATE protein_set s
SET (taxon_lca, is_swiss_prot, is_trembl, witnesses, is_metadata_updated, revision) =
    (d.taxon_lca, d.is_swiss_prot, d.is_trembl, d.witnesses, true, $1),
    taxonomy_ids = CASE WHEN s.base_id IS NULL THEN d.taxonomy_ids END,
    unique_taxonomy_ids = CASE WHEN s.base_id IS NULL THEN d.unique_taxonomy_ids END,
    proteome_ids = CASE WHEN s.base_id IS NULL THEN d.proteome_ids END
FROM d
WHERE s.id = d.id
  AND ((s.taxon_lca, s.is_swiss_prot, s.is_trembl, s.is_metadata_updated) <> (d.taxon_lca, d.is_swiss_prot, d.is_trembl, true)
       OR (s.base_id IS NOT NULL AND (s.witnesses IS DISTINCT FROM d.witnesses OR s.revision < $1))
       OR (s.taxonomy_ids, s.unique_taxonomy_ids, s.proteome_ids) <> (d.taxonomy_ids, d.unique_taxonomy_ids, d.proteome_ids));

-- name: stale
SELECT array_send(array_agg(id)) FROM (SELECT id FROM protein_set WHERE NOT is_metadata_updated LIMIT $1) stale;

-- name: mark_stale
-- The small sets with a taxon of $1, or with several taxa of which one is in $2.
UPDATE protein_set SET is_metadata_updated = false
WHERE is_metadata_updated AND EXISTS (
    SELECT FROM unnest(taxonomy_ids) AS taxon
    WHERE taxon = ANY($1::integer[]) OR (cardinality(taxonomy_ids) > 1 AND taxon = ANY($2::integer[])));

-- name: large_sets_with_lca
SELECT array_send(array_agg(id)) FROM protein_set
WHERE base_id IS NOT NULL AND is_metadata_updated AND taxon_lca = ANY($1::integer[]);

-- name: mark_as_stale
UPDATE protein_set SET is_metadata_updated = false WHERE id = ANY($1::text::integer[]);

-- name: epoch
SELECT set_epoch FROM state;
