-- name: by_keys
-- Whole columns as single values. The caller confirms each sequence, since two may share a key.
SELECT array_send(array_agg(wanted.number)), array_send(array_agg(p.set_id)), string_agg(p.sequence, ',')
FROM unnest($1::text::bigint[], $2::text::bigint[]) WITH ORDINALITY AS wanted(mass, hash, number)
JOIN peptide p USING (mass, hash);

-- name: in_ranges
-- The lightest $3 peptides in ranges that ascend and do not overlap; $4 may give each range a pattern. The inner
-- LIMIT leaves a nested loop as the only plan, and that keeps the order of the ranges without a sort. Masses are
-- quicker to work out again than to send.
SELECT array_send(array_agg(set_id)), textsend(string_agg(sequence, ','))
FROM (
    SELECT set_id, sequence
    FROM unnest($1::text::bigint[], $2::text::bigint[], string_to_array($4, ',')) AS wanted(low, high, pattern),
    LATERAL (
        SELECT mass, set_id, sequence FROM peptide
        WHERE mass BETWEEN low AND high AND (pattern IS NULL OR sequence LIKE pattern) ORDER BY mass LIMIT $3) p
    LIMIT $3) lightest;

-- name: set_flags
SELECT array_send(array_agg(id)), array_send(array_agg(taxon_lca)),
       array_send(array_agg(is_swiss_prot::integer + 2 * is_trembl::integer))
FROM protein_set WHERE id = ANY($1::text::integer[]);

-- name: sets
SELECT id, taxon_lca, is_swiss_prot, is_trembl, is_metadata_updated, taxonomy_ids, unique_taxonomy_ids,
       proteome_ids, protein_ids
FROM protein_set WHERE id = ANY($1::text::integer[]);
