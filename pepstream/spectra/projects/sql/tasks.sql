-- name: add_task
INSERT INTO pepstream.task (project_id, number, app, parameters, inputs, files, threads, imports_run)
SELECT $1, coalesce(max(number), 0) + 1, $2, $3, $4, $5, $6, $7 FROM pepstream.task WHERE project_id = $1
RETURNING number;

-- name: unfinished
SELECT id, number, status, runner, inputs, imports_run FROM pepstream.task
WHERE project_id = $1 AND status IN ('waiting', 'running') ORDER BY number;

-- name: tasks
-- The second last column says whether an earlier task is still to end.
SELECT number, app, parameters, files, threads, status, is_cancelling, attempts, progress, error,
       created_at, started_at, ended_at,
       status = 'waiting' AND EXISTS (
           SELECT FROM pepstream.task e
           WHERE e.project_id = $1 AND e.number < t.number AND e.status IN ('waiting', 'running')),
       runner
FROM pepstream.task t WHERE project_id = $1 AND number < $2::bigint ORDER BY number DESC LIMIT $3;

-- name: log
SELECT l.number, l.logged_at, l.text FROM pepstream.task t JOIN pepstream.task_log l ON l.task_id = t.id
WHERE t.project_id = $1 AND t.number = $2 AND l.number > $3 ORDER BY l.number LIMIT $4;

-- name: add_lines
-- The caller has locked the task's row.
INSERT INTO pepstream.task_log
SELECT $1, n + (SELECT coalesce(max(number), 0) FROM pepstream.task_log WHERE task_id = $1), clock_timestamp(), line
FROM unnest($2::text[]) WITH ORDINALITY AS given (line, n);

-- name: next_task
-- The oldest that is first in its project's queue. An app that only other runners have is left to them.
SELECT t.id, t.project_id, t.threads
FROM pepstream.task t JOIN pepstream.project p ON p.id = t.project_id
WHERE t.status = 'waiting' AND p.store = $1 AND p.id = coalesce($2, p.id) AND p.id <> ALL ($3::integer[])
  AND t.app <> ALL ($4::text[])
  AND NOT EXISTS (
      SELECT FROM pepstream.task e
      WHERE e.project_id = p.id AND e.number < t.number AND e.status IN ('waiting', 'running'))
ORDER BY t.id LIMIT 1;

-- name: start_task
UPDATE pepstream.task
SET status = 'running', runner = $2, attempts = attempts + 1, progress = 0, started_at = clock_timestamp()
WHERE id = $1 AND status = 'waiting'
RETURNING number, app, parameters, inputs, files;

-- name: report_progress
UPDATE pepstream.task SET progress = $3 WHERE id = $1 AND status = 'running' AND runner = $2
RETURNING is_cancelling;

-- name: held_task
SELECT number, app, is_cancelling, attempts, imports_run FROM pepstream.task
WHERE id = $1 AND status = 'running' AND runner = $2 FOR UPDATE;

-- name: end_task
UPDATE pepstream.task
SET status = $2, error = $3, runner = NULL, is_cancelling = false, ended_at = clock_timestamp(),
    progress = CASE WHEN $2 = 'succeeded' THEN 1 ELSE progress END
WHERE id = $1;

-- name: put_back
UPDATE pepstream.task
SET status = 'waiting', runner = NULL, attempts = attempts - $2::boolean::integer, progress = 0, started_at = NULL
WHERE id = $1;

-- name: ask_to_cancel
UPDATE pepstream.task SET is_cancelling = true WHERE id = $1;

-- name: dependents
-- The waiting tasks between task $3 and the next import: they were meant for what it should have made. If that
-- was a run ($2), so were imports of results.
SELECT id FROM pepstream.task t
WHERE project_id = $1 AND status = 'waiting' AND number > $3 AND NOT EXISTS (
    SELECT FROM pepstream.task i
    WHERE i.project_id = $1 AND i.status = 'waiting' AND i.app = 'import' AND i.number > $3
      AND i.number <= t.number AND (i.imports_run OR NOT $2::boolean));
