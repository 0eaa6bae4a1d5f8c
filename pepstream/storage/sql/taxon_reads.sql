-- name: by_ids
SELECT id, parent_id, rank, name FROM taxon WHERE id = ANY($1::integer[]);

-- name: other_names
SELECT name, class FROM taxon_name WHERE taxon_id = $1 ORDER BY name, class;

-- name: only_mentioned
-- User-made taxa between $1 and $2 that proteins have and no row describes, by hopping along their index.
WITH RECURSIVE used(id) AS (
    SELECT min(taxon_id) FROM protein WHERE taxon_id BETWEEN $1 AND $2
    UNION ALL
    SELECT (SELECT min(taxon_id) FROM protein WHERE taxon_id > used.id AND taxon_id <= $2)
    FROM used WHERE id IS NOT NULL
)
SELECT id FROM used WHERE id IS NOT NULL AND NOT EXISTS (SELECT FROM taxon WHERE id = used.id);

-- name: children
SELECT id, parent_id, rank, name FROM taxon WHERE parent_id = $1 AND id <> 1 AND id + 0 > $2::bigint
ORDER BY id + 0 LIMIT $3;

-- name: descendants
-- Depth first: a path's bytes sort before those of every path that it begins.
WITH RECURSIVE below AS (
    SELECT id, parent_id, rank, name, int4send(id) AS path FROM taxon WHERE parent_id = $1 AND id <> 1
    UNION ALL
    SELECT t.id, t.parent_id, t.rank, t.name, below.path || int4send(t.id)
    FROM below JOIN taxon t ON t.parent_id = below.id
)
SELECT id, parent_id, rank, name FROM below ORDER BY path;

-- name: by_name
-- Names from key $1, after taxon $2, to below key $3. A key is what the indexes hold.
WITH named AS (
    (SELECT lower(left(name, 200)) AS key, id, name FROM taxon
     WHERE lower(left(name, 200)) >= $1 AND lower(left(name, 200)) < $3
       AND (lower(left(name, 200)) > $1 OR id > $2::bigint)
     ORDER BY 1, 2 LIMIT $4)
    UNION ALL
    (SELECT DISTINCT ON (1, 2) lower(left(name, 200)), taxon_id, name FROM taxon_name
     WHERE lower(left(name, 200)) >= $1 AND lower(left(name, 200)) < $3
       AND (lower(left(name, 200)) > $1 OR taxon_id > $2::bigint)
     ORDER BY 1, 2, 3 LIMIT $4)
)
SELECT DISTINCT ON (key, id) key, id, t.parent_id, t.rank, t.name, named.name
FROM named JOIN taxon t USING (id) ORDER BY key, id, named.name LIMIT $4;

-- name: by_words
-- The quick test of $1 spares most rows the patterns of $2.
SELECT id, parent_id, rank, name FROM taxon WHERE strpos(lower(name), $1) > 0 AND lower(name) ~ ALL($2::text[])
ORDER BY length(name), name, id LIMIT $3;
