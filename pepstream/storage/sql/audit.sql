-- name: proteins
SELECT * FROM protein ORDER BY id;

-- name: sets
SELECT id, digest_a, digest_b, protein_ids, is_metadata_updated,
       taxon_lca, is_swiss_prot, is_trembl, taxonomy_ids, unique_taxonomy_ids, proteome_ids,
       base_id, member_count, last_protein_id, weight, witnesses
FROM protein_set ORDER BY id;

-- name: unused_chunks
SELECT id FROM member_chunk c
WHERE NOT EXISTS (SELECT FROM protein_set WHERE base_id = c.id) AND NOT EXISTS (SELECT FROM member_chunk WHERE base_id = c.id);

-- name: usage
SELECT set_id, peptides FROM set_usage ORDER BY set_id;

-- name: usage_changes
SELECT set_ids, changes FROM set_usage_change;

-- name: nodes
SELECT id, parent_id, rank, name FROM taxon WHERE id BETWEEN $1 AND $2;

-- name: other_names
SELECT taxon_id, name, class FROM taxon_name WHERE taxon_id BETWEEN $1 AND $2;

-- name: merged
SELECT old_id, new_id FROM merged_taxon WHERE old_id BETWEEN $1 AND $2;

-- name: user_taxa
SELECT id, rank, name FROM user_taxon;
