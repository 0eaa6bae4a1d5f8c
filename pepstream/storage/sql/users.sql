-- name: add
INSERT INTO pepstream.account (name, email) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING id, name, email;

-- name: by_name
SELECT id, name, email FROM pepstream.account WHERE name = $1;

-- name: all
SELECT id, name, email FROM pepstream.account ORDER BY name;

-- name: set_email
UPDATE pepstream.account SET email = $2 WHERE id = $1;

-- name: add_token
-- A link that has expired stays while the browsers that it signed in do.
WITH expired AS (
    DELETE FROM pepstream.token t
    WHERE expires_at < now() AND NOT EXISTS (SELECT FROM pepstream.token WHERE parent_id = t.id))
INSERT INTO pepstream.token (account_id, parent_id, kind, hash, expires_at)
VALUES ($1, $2, $3, $4, now() + $5::interval);

-- name: by_token
SELECT t.id, t.kind, a.id, a.name, a.email
FROM pepstream.token t JOIN pepstream.account a ON a.id = t.account_id
WHERE t.hash = $1 AND coalesce(t.expires_at > now(), true);

-- name: tokens
SELECT t.id, a.name, t.kind, t.created_at, t.expires_at
FROM pepstream.token t JOIN pepstream.account a ON a.id = t.account_id
WHERE coalesce(t.expires_at > now(), true) ORDER BY t.id;

-- name: revoke
WITH gone AS (
    DELETE FROM pepstream.token WHERE account_id = $1 AND id = coalesce($2::bigint, id) RETURNING id)
SELECT count(*) FROM gone;
