-- name: hold
INSERT INTO pepstream.held_release (source, label, deleted) VALUES ($1, $2, $3)
ON CONFLICT (source) DO UPDATE SET (label, deleted, held_since, is_accepted) = ($2, $3, now(), false);

-- name: accept
UPDATE pepstream.held_release SET is_accepted = true WHERE source = $1 AND label = $2 RETURNING true;

-- name: forget
DELETE FROM pepstream.held_release WHERE source = $1;

-- name: listed
SELECT source, label, deleted, held_since, is_accepted FROM pepstream.held_release ORDER BY source;
