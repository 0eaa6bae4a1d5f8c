-- name: set_flags
SELECT array_send(array_agg(id)), array_send(array_agg(taxon_lca)),
       array_send(array_agg(is_swiss_prot::integer + 2 * is_trembl::integer + 4 * is_metadata_updated::integer))
FROM protein_set WHERE id = ANY($1::text::integer[]);

-- name: sets
SELECT id, taxon_lca, is_swiss_prot, is_trembl, is_metadata_updated, taxonomy_ids, unique_taxonomy_ids,
       proteome_ids, protein_ids
FROM protein_set WHERE id = ANY($1::text::integer[]);
