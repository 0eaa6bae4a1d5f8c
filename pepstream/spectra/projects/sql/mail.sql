-- name: take_news
-- A project waits before and between its tasks, mostly for a moment, and that is no news. A failure ($2) is,
-- even if an import waits behind it. There is no address to send to unless a recent worker sends mail.
UPDATE pepstream.project p SET told_status = CASE WHEN $2::boolean THEN 3 ELSE status END
WHERE id = $1 AND ($2 OR status <> told_status AND NOT (
    status = 4 AND EXISTS (SELECT FROM pepstream.task t WHERE t.project_id = $1 AND t.status = 'waiting')))
RETURNING code, name, told_status, spectra, identifications, (
    SELECT email FROM pepstream.account a WHERE a.id = p.account_id AND EXISTS (
        SELECT FROM pepstream.task_runner WHERE sends_mail AND seen_at > now() - interval '1 day')) AS email;

-- name: add_mail
INSERT INTO pepstream.outgoing_mail (project_code, status, recipient, subject, body) VALUES ($1, $2, $3, $4, $5);

-- name: take_mail
-- For longer than sending can take, so that no other worker sends it too.
UPDATE pepstream.outgoing_mail SET attempts = attempts + 1, due_at = now() + 2 * $1::interval
WHERE id = (SELECT id FROM pepstream.outgoing_mail WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
RETURNING id, project_code, status, recipient, subject, body, created_at, now() - created_at AS age;

-- name: postpone_mail
-- By 2 s, then twice as long each time, up to an hour.
UPDATE pepstream.outgoing_mail SET due_at = now() + make_interval(secs => least(2 ^ least(attempts, 12), 3600))
WHERE id = $1;

-- name: drop_mail
DELETE FROM pepstream.outgoing_mail WHERE id = $1;
