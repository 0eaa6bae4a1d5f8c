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

-- name: whole
{columns} FROM {table};

-- name: removed
WITH removed AS (DELETE FROM {table} RETURNING *) {columns} FROM removed;

-- name: candidates
-- Whole columns as single values. The caller confirms each sequence, since two may share a key.
SELECT array_send(array_agg(wanted.number)), array_send(array_agg(p.set_id)), textsend(string_agg(p.sequence, ','))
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
