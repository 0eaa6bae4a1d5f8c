-- name: with_alive
-- The start of the next two. A runner that is killed loses its session at once, and one that hangs is given a
-- minute. A restart of the server ends all sessions, so then only that minute counts.
WITH alive AS (
    SELECT * FROM pepstream.task_runner r
    WHERE seen_at > clock_timestamp() - interval '1 minute'
      AND (seen_at < pg_postmaster_start_time()
           OR EXISTS (SELECT FROM pg_stat_activity WHERE application_name = r.name)))

-- name: runners
SELECT name, threads, apps FROM alive WHERE store = $1 AND (project_id IS NULL OR project_id = $2);

-- name: abandoned
-- Running tasks that nobody runs. Runner $2 has one of these if it never heard that its claim was committed.
SELECT t.id, t.project_id, t.runner FROM pepstream.task t
WHERE t.status = 'running' AND t.project_id = coalesce($1, t.project_id)
  AND CASE WHEN t.runner = $2 THEN t.id <> ALL ($3::bigint[]) ELSE t.runner NOT IN (SELECT name FROM alive) END;

-- name: name_session
-- A runner that hangs in a transaction must not keep its project locked, and one locked project must not stop it.
SELECT set_config('application_name', $1, false), set_config('idle_in_transaction_session_timeout', '1min', false),
       set_config('lock_timeout', '3s', false);

-- name: beat
INSERT INTO pepstream.task_runner VALUES ($1, $2, $3, $4, $5, $6, clock_timestamp())
ON CONFLICT (name) DO UPDATE SET apps = excluded.apps, seen_at = excluded.seen_at;

-- name: leave
-- Its row stays for a while, as that of a runner that may be restarting.
WITH old AS (DELETE FROM pepstream.task_runner WHERE name <> $1 AND seen_at < now() - interval '1 day')
UPDATE pepstream.task_runner SET seen_at = clock_timestamp() - interval '1 minute' WHERE name = $1;

-- name: recent_apps
SELECT DISTINCT unnest(apps) FROM pepstream.task_runner
WHERE store = $1 AND project_id IS NULL AND seen_at > now() - interval '5 minutes';

-- name: wake_runners
SELECT pg_notify($1, '');
