-- name: proteins
SELECT p.accession, coalesce(nullif(component_name, ''), name), taxon_id, is_reviewed
FROM unnest($1::text[]) WITH ORDINALITY AS wanted(accession, place) JOIN protein p ON p.accession = wanted.accession
WHERE NOT p.is_decoy ORDER BY wanted.place;

-- name: matching_proteins
FROM protein WHERE NOT is_decoy AND (
    $1 = '' OR strpos(lower(coalesce(nullif(component_name, ''), name)), lower($1)) > 0
    OR starts_with(lower(accession), lower($1 COLLATE "C")) OR taxon_id::text = $1)

-- name: proteomes
-- A proteome's taxon is that of most of its proteins.
SELECT id, mode() WITHIN GROUP (ORDER BY taxon_id), count(*)
FROM (SELECT unnest(proteome_ids) AS id, taxon_id FROM protein WHERE NOT is_decoy) members GROUP BY id;

-- name: tree
-- Each taxon with its parent, and whether its name alone makes it invalid. The patterns are those of `is_vague`.
-- They come in many rows, as reading one huge row would hold up other requests.
SELECT array_send(array_agg(id)), array_send(array_agg(parent_id)), array_send(array_agg((id >= 0 AND (
    name ~ $1 OR (rank = 'species' AND (name ~ $2 OR (name ~ '[0-9]' AND strpos(name, 'virus') = 0)))))::integer))
FROM taxon GROUP BY id >> 16;

-- name: matching_taxa
-- $2 and $3 pair NCBI's ranks with the names that replies give them.
SELECT array_send(array_agg(id {order}))
FROM taxon JOIN unnest($2::text[], $3::text[]) AS ranks(rank, shown) USING (rank)
WHERE $1 = '' OR strpos(lower(name), lower($1 COLLATE "C")) > 0 OR strpos(id::text, $1) > 0 OR strpos(shown, lower($1)) > 0;
