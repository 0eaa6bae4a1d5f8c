-- name: ancestors
WITH RECURSIVE above AS (
    SELECT id, parent_id, rank, name FROM taxon WHERE id = ANY($1::integer[])
    UNION
    SELECT t.id, t.parent_id, t.rank, t.name FROM above JOIN taxon t ON t.id = above.parent_id
)
SELECT * FROM above;

-- name: below
WITH RECURSIVE below AS (
    SELECT id, rank FROM taxon WHERE parent_id = $1
    UNION ALL
    SELECT t.id, t.rank FROM below JOIN taxon t ON t.parent_id = below.id
)
SELECT rank, array_send(array_agg(id)) FROM below WHERE rank = ANY($2::text[]) GROUP BY rank;

-- name: below_root
SELECT rank, array_send(array_agg(id)) FROM taxon WHERE rank = ANY($1::text[]) GROUP BY rank;

-- name: entries
-- The sequence is read only if $2 asks for it.
SELECT id, accession, coalesce(nullif(component_name, ''), name), taxon_id, CASE WHEN $2 THEN sequence ELSE '' END,
       proteome_ids, ec_numbers, go_terms::text, interpro_entries::text
FROM protein WHERE id = ANY($1::integer[]);

-- name: target_ids
SELECT p.id
FROM unnest($1::text[]) WITH ORDINALITY AS wanted(accession, place)
JOIN protein p ON p.accession = wanted.accession
WHERE NOT p.is_decoy ORDER BY wanted.place;
