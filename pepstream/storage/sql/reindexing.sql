-- name: is_served
-- Whether an API answers from the build that this transaction has entered.
SELECT current_schema = (SELECT 'pepstream_build_' || active_build FROM pepstream.installation)
   AND EXISTS (SELECT FROM pg_stat_activity WHERE application_name = $1 AND datname = current_database());

-- name: indexes
SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index
WHERE indrelid = $1::text::regclass AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid);
