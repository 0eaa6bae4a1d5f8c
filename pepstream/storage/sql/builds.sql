-- name: active
SELECT b.id, b.settings, b.log_kind, b.log_id, i.format_version, b.store_id,
       (SELECT address FROM pepstream.cluster_store WHERE id = b.store_id)
FROM pepstream.installation i JOIN pepstream.build b ON b.id = i.active_build;

-- name: entered
SELECT b.*, i.format_version, (SELECT address FROM pepstream.cluster_store WHERE id = b.store_id)
FROM pepstream.installation i, pepstream.build b WHERE 'pepstream_build_' || b.id = current_schema;

-- name: enter_active
SELECT * FROM pepstream.enter_active($1, $2);

-- name: enter
-- Two statements in one exchange. The second sees what was committed while the first waited.
SELECT pg_advisory_xact_lock_shared({lock:d}, {build:d}), set_config('search_path', 'pepstream_build_{build:d}', true);
SELECT FROM pepstream.installation
WHERE format_version <= {version:d} AND EXISTS (SELECT FROM pepstream.build WHERE id = {build:d} AND id >= active_build);

-- name: create
INSERT INTO pepstream.build (settings) VALUES ($1) RETURNING id;

-- name: bind
UPDATE pepstream.build SET settings = $2, log_kind = $3, log_id = $4, store_id = $5 WHERE id = $1;

-- name: add_positions
INSERT INTO log_position (topic, partition) SELECT $1, generate_series(0, $2 - 1);

-- name: activate
UPDATE pepstream.installation SET active_build = $1;

-- name: ids
SELECT id FROM pepstream.build ORDER BY id;

-- name: inactive_ids
SELECT b.id FROM pepstream.build b, pepstream.installation i WHERE b.id <> i.active_build;

-- name: forget
DELETE FROM pepstream.build WHERE id = $1;

-- name: format_version
SELECT format_version FROM pepstream.installation;

-- name: set_format_version
UPDATE pepstream.installation SET format_version = $1;

-- name: identity
-- Differs between a database and a dump of it that was restored elsewhere.
SELECT left(md5(system_identifier || '/' || oid), 12)
FROM pg_control_system(), pg_database WHERE datname = current_database();

-- name: close_peptide_view
-- The table behind it has only the recent changes of a packed database, which must never pass for all peptides.
CREATE OR REPLACE VIEW pepstream.peptidehash_2_proteinsetenum AS
SELECT absent AS peptidehash, absent::integer AS proteinsetenum, absent AS mass, absent::text COLLATE "C" AS sequence
FROM refuse_packed_peptides() AS refusal(absent);
