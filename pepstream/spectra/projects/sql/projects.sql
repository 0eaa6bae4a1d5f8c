-- name: projects
-- The start of the next three. A removed project is gone for everyone.
SELECT p.id, p.store, p.directory, p.account_id, a.name, a.email,
       p.code, p.name, p.description, p.is_public, p.created_at, p.file_name, p.ms1_envelope_file, p.fasta_file,
       p.envelope_status = 1, p.sequence_status = 1, p.spectra, p.identifications, p.status
FROM pepstream.project p JOIN pepstream.account a ON a.id = p.account_id
WHERE p.status <> 2 AND (p.account_id = $1 OR p.is_public)

-- name: by_code
AND p.code = $2;

-- name: own_by_name
AND p.account_id = $1 AND p.name = $2 ORDER BY p.id;

-- name: before
AND p.id < $2::bigint AND (p.account_id = $1 OR NOT $3) ORDER BY p.id DESC LIMIT $4;

-- name: add_project
INSERT INTO pepstream.project (code, directory, account_id, store, name, description, is_public)
VALUES ($1, $1, $2, $3, $4, $5, $6);

-- name: edit_project
UPDATE pepstream.project
SET name = coalesce($2, name), description = coalesce($3, description), is_public = coalesce($4, is_public)
WHERE id = $1;

-- name: lock_project
SELECT status = 2 AS is_removed, account_id, directory, fasta_input, fasta_file
FROM pepstream.project WHERE id = $1 FOR UPDATE;

-- name: set_fasta
UPDATE pepstream.project SET fasta_input = $2, fasta_file = $3, is_untidy = true WHERE id = $1;

-- name: set_contents
UPDATE pepstream.project
SET file_name = $2, ms1_envelope_file = $3, envelope_status = $4::boolean::integer,
    sequence_status = $5::boolean::integer, spectra = $6, identifications = $7
WHERE id = $1;

-- name: derive_status
-- That of the running task, or else of the last that is not cancelled. With no such task it waits for a file.
UPDATE pepstream.project p
SET is_untidy = is_untidy OR $2,
    status = CASE WHEN p.status = 2 THEN 2 ELSE coalesce((
        SELECT CASE t.status WHEN 'running' THEN 0 WHEN 'succeeded' THEN 1 WHEN 'failed' THEN 3 ELSE 4 END
        FROM pepstream.task t WHERE t.project_id = p.id AND t.status <> 'cancelled'
        ORDER BY t.status = 'running' DESC, t.number DESC LIMIT 1), 4) END
WHERE id = $1;

-- name: mark_removed
UPDATE pepstream.project SET status = 2, is_untidy = true WHERE id = $1;

-- name: untidy
SELECT id FROM pepstream.project WHERE is_untidy AND store = $1 AND id = coalesce($2, id);

-- name: mark_tidy
UPDATE pepstream.project SET is_untidy = false WHERE id = $1;

-- name: drop_project
DELETE FROM pepstream.project WHERE id = $1;
