-- name: quota
-- The user's own limit, or else everyone's; and the directories of their projects.
SELECT (
    (SELECT bytes FROM pepstream.project_quota WHERE account_id = $1 OR account_id IS NULL
     ORDER BY account_id NULLS LAST LIMIT 1),
    ARRAY(SELECT directory FROM pepstream.project WHERE account_id = $1 AND status <> 2));

-- name: set_quota
INSERT INTO pepstream.project_quota VALUES ($1, $2) ON CONFLICT (account_id) DO UPDATE SET bytes = excluded.bytes;

-- name: drop_quota
DELETE FROM pepstream.project_quota WHERE account_id = $1;
