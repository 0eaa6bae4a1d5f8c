-- name: add
INSERT INTO taxonomy_block AS b (dump, part, block, checksum, content) VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (dump, part) DO UPDATE SET (block, checksum, content) = ($3, $4, $5) WHERE NOT b.is_in_force;

-- name: forget
DELETE FROM taxonomy_block b USING unnest($1::text[], $2::integer[]) AS gone(dump, part)
WHERE (b.dump, b.part) = (gone.dump, gone.part) AND NOT is_in_force;

-- name: listed
SELECT dump, part, block, checksum, is_in_force, content IS NOT NULL FROM taxonomy_block ORDER BY dump, part;

-- name: contents
SELECT dump, part, content FROM unnest($1::text[], $2::integer[]) AS wanted(dump, part)
JOIN taxonomy_block USING (dump, part);

-- name: set_in_force
UPDATE taxonomy_block b SET is_in_force = $3, content = CASE WHEN $3 THEN content END
FROM unnest($1::text[], $2::integer[]) AS wanted(dump, part) WHERE (b.dump, b.part) = (wanted.dump, wanted.part);
