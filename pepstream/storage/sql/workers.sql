-- name: beat
INSERT INTO pepstream.worker VALUES ($1, $2, clock_timestamp() + make_interval(secs => $3))
ON CONFLICT (name) DO UPDATE SET expires_at = excluded.expires_at;

-- name: evict
-- Ends the sessions of workers that hang, which frees their locks and undoes their half-done batches.
-- A connection that was made after the worker's time ran out shows that it lives, as after a restart of
-- the server.
WITH hung AS (
    SELECT a.pid FROM pepstream.worker w JOIN pg_stat_activity a ON a.application_name = w.name
    WHERE w.expires_at < clock_timestamp() AND a.usename = current_user AND a.datname = current_database()
      AND (a.backend_start < w.expires_at OR a.backend_start < clock_timestamp() - make_interval(secs => $1))
), forgotten AS (
    DELETE FROM pepstream.worker WHERE expires_at < clock_timestamp() - interval '1 day'
)
SELECT count(pg_terminate_backend(pid)) FROM hung;

-- name: leave
DELETE FROM pepstream.worker WHERE name = $1;

-- name: count
SELECT count(*) FROM pepstream.worker w
WHERE NOT is_rebuilding AND expires_at > clock_timestamp()
  AND EXISTS (SELECT FROM pg_stat_activity WHERE application_name = w.name);
