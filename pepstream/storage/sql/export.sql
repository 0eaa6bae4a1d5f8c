-- name: sets
-- A large set has no taxa and no names here.
SELECT s.id, s.taxon_lca, s.is_swiss_prot, s.is_trembl, array_to_string(s.taxonomy_ids, ','),
       array_to_string(s.unique_taxonomy_ids, ','), array_to_string(s.proteome_ids, ','),
       (SELECT string_agg(DISTINCT name, ',' ORDER BY name) FROM (
            SELECT CASE WHEN s.id < 0 AND NOT p.is_decoy THEN $2 || p.accession ELSE p.accession END AS name
            FROM protein p WHERE p.id = ANY(s.protein_ids) AND s.base_id IS NULL) members)
FROM protein_set s WHERE s.id = ANY($1::integer[]);
