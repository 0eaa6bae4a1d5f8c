-- name: append
-- The row lock puts offsets in the order of their commits. As one statement, it is never held for a client.
WITH reserved AS (
    UPDATE pepstream_log.topic SET next_offset = next_offset + cardinality($2::bytea[]), size = size + $4
    WHERE name = $1::text RETURNING next_offset - cardinality($2::bytea[]) - 1 AS before
), appended AS (
    INSERT INTO pepstream_log.event (topic, "offset", key, value)
    SELECT $1::text, before + number, key, value
    FROM reserved, (SELECT unnest($2::bytea[]) AS key, unnest($3::bytea[]) AS value,
                           generate_series(1, cardinality($2::bytea[])) AS number) events
)
SELECT pg_notify($5, $1::text);

-- name: ends
SELECT name, next_offset FROM pepstream_log.topic;

-- name: read
SELECT 0, "offset", date_part('epoch', published_at), key, value FROM (
    SELECT *, sum(coalesce(octet_length(value), 0)) OVER (ORDER BY "offset" ROWS UNBOUNDED PRECEDING)
              - coalesce(octet_length(value), 0) AS bytes_before
    FROM pepstream_log.event WHERE topic = $1 AND "offset" >= $2 AND "offset" < $3 ORDER BY "offset" LIMIT $4
) events WHERE bytes_before < $5;

-- name: keys
SELECT key, value IS NOT NULL FROM pepstream_log.event WHERE topic = $1 ORDER BY "offset";

-- name: last_value
SELECT value FROM pepstream_log.event WHERE topic = $1 AND key = $2 ORDER BY "offset" DESC LIMIT 1;

-- name: dirty_topics
SELECT name FROM pepstream_log.topic WHERE size > 1.25 * size_when_compacted;

-- name: compact
-- Only below $2, which is applied: whoever waits for a removed event must not miss its successor.
WITH removed AS (
    DELETE FROM pepstream_log.event e USING (
        SELECT key, max("offset") AS last FROM pepstream_log.event WHERE topic = $1 AND "offset" < $2
        GROUP BY key HAVING count(*) > 1 OR bool_or(value IS NULL)) repeated
    WHERE e.topic = $1 AND e.key = repeated.key
      AND (e."offset" < repeated.last OR e.value IS NULL AND e.published_at < now() - interval '1 day')
    RETURNING octet_length(e.key) + coalesce(octet_length(e.value), 0) AS size
)
SELECT coalesce(sum(size), 0)::bigint FROM removed;

-- name: note_compacted
UPDATE pepstream_log.topic SET size = size - $2, size_when_compacted = size - $2 WHERE name = $1;
