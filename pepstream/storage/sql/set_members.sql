-- name: heads
-- Whole columns as single values: four for all the sets, and two for the large ones among them.
SELECT array_send(array_agg(id)), array_send(array_agg(cardinality(protein_ids))),
       string_agg(array_send(protein_ids), '') FILTER (WHERE protein_ids <> '{}'),
       array_send(array_agg(coalesce(base_id, 0))),
       string_agg(int8send(digest_a) || int8send(digest_b) || int4send(member_count) || int4send(last_protein_id)
                  || int4send(weight) || int4send(taxon_lca)
                  || int4send(coalesce(cardinality(witnesses), 0) * is_metadata_updated::integer)
                  || boolsend(is_swiss_prot) || boolsend(is_trembl), '') FILTER (WHERE base_id IS NOT NULL),
       string_agg(array_send(witnesses), '') FILTER (WHERE is_metadata_updated AND witnesses <> '{}')
FROM protein_set WHERE id = ANY($1::text::integer[]);

-- name: chains
-- The chunks of each base, with the base's place in $1.
WITH RECURSIVE chain AS (
    SELECT wanted.place::integer - 1 AS place, c.id, c.base_id, c.ids
    FROM unnest($1::text::integer[]) WITH ORDINALITY AS wanted(id, place) JOIN member_chunk c USING (id)
    UNION ALL
    SELECT chain.place, c.id, c.base_id, c.ids FROM chain JOIN member_chunk c ON c.id = chain.base_id
    WHERE c.id < chain.id
)
SELECT array_send(array_agg(place)), array_send(array_agg(id)), array_send(array_agg(octet_length(ids))),
       string_agg(ids, '')
FROM chain;

-- name: sizes
SELECT array_send(array_agg(id)), array_send(array_agg(coalesce(member_count, cardinality(protein_ids))))
FROM protein_set WHERE id = ANY($1::text::integer[]);
