-- name: replication_factor
SELECT replication_factor FROM pepstream.log_health;

-- name: warnings
SELECT warnings FROM pepstream.log_health;

-- name: write
UPDATE pepstream.log_health SET replication_factor = coalesce($1, replication_factor), warnings = $2
WHERE replication_factor IS DISTINCT FROM coalesce($1, replication_factor) OR warnings <> $2;
