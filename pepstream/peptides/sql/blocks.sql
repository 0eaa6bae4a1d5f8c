-- name: get
SELECT id, content FROM block WHERE id = ANY($1::text::bigint[]);

-- name: delete
DELETE FROM block WHERE id = ANY($1::text::bigint[]);

-- name: list
SELECT array_send(array_agg(id)) FROM block;
