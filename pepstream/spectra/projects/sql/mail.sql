-- name: addressee
SELECT a.email, p.code, p.name, p.status, p.spectra, p.identifications
FROM pepstream.project p JOIN pepstream.account a ON a.id = p.account_id
WHERE p.id = $1 AND a.email IS NOT NULL;

-- name: add_mail
INSERT INTO pepstream.outgoing_mail (recipient, subject, body) VALUES ($1, $2, $3);

-- name: take_mail
-- For longer than sending can take, so that no other worker sends it too.
UPDATE pepstream.outgoing_mail SET attempts = attempts + 1, due_at = now() + 2 * $1::interval
WHERE id = (SELECT id FROM pepstream.outgoing_mail WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
RETURNING id, recipient, subject, body, created_at, now() - created_at AS age;

-- name: postpone_mail
-- By 2 s, then twice as long each time, up to an hour.
UPDATE pepstream.outgoing_mail SET due_at = now() + make_interval(secs => least(2 ^ least(attempts, 12), 3600))
WHERE id = $1;

-- name: drop_mail
DELETE FROM pepstream.outgoing_mail WHERE id = $1;
