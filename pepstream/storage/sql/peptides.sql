-- name: columns
-- Whole columns as single values, which numpy reads at once.
SELECT array_send(array_agg(mass)), array_send(array_agg(hash)), array_send(array_agg(set_id)),
       array_send(array_agg(octet_length(sequence))), textsend(string_agg(sequence, ''))

-- name: by_keys
FROM unnest($1::bigint[], $2::bigint[]) AS wanted(mass, hash) JOIN {table} USING (mass, hash);

-- name: by_pages
FROM {table} WHERE ctid >= $1::tid AND ctid < $2::tid;

-- name: pages
SELECT pg_relation_size($1::text::regclass) / current_setting('block_size')::integer;

-- name: move
UPDATE {table} p SET set_id = n.new_set
FROM unnest($1::bigint[], $2::bigint[], $3::integer[], $4::text[], $5::integer[])
    AS n(mass, hash, set_id, sequence, new_set)
WHERE (p.mass, p.hash, p.set_id, p.sequence) = (n.mass, n.hash, n.set_id, n.sequence);

-- name: delete
DELETE FROM {table} p
USING unnest($1::bigint[], $2::bigint[], $3::integer[], $4::text[]) AS n(mass, hash, set_id, sequence)
WHERE (p.mass, p.hash, p.set_id, p.sequence) = (n.mass, n.hash, n.set_id, n.sequence);
