-- What every snapshot begins with, in one exchange: it makes the active build's tables the ones that plain names mean,
-- keeps them from being dropped, and reads where they stand. A format newer than the caller's gets only the build.
CREATE FUNCTION pepstream.enter_active(
    build_lock integer, known_format integer,
    OUT id integer, OUT settings text, OUT log_kind text, OUT log_id text, OUT format_version integer,
    OUT store_id uuid, OUT address text,
    OUT revision bigint, OUT revision_token text, OUT peptide_revision bigint, OUT taxonomy_token text,
    OUT releases text, OUT proteins bigint
) LANGUAGE plpgsql AS $$
#variable_conflict use_column
BEGIN
    SELECT b.id, b.settings, b.log_kind, b.log_id, i.format_version, b.store_id,
           (SELECT s.address FROM pepstream.cluster_store s WHERE s.id = b.store_id)
    INTO id, settings, log_kind, log_id, format_version, store_id, address
    FROM pepstream.installation i JOIN pepstream.build b ON b.id = i.active_build;
    IF format_version <= known_format THEN
        PERFORM pg_advisory_xact_lock_shared(build_lock, id), set_config('search_path', 'pepstream_build_' || id, true);
        SELECT r.number, r.token, (SELECT min(revision) FROM slice), s.taxonomy_token,
               (SELECT jsonb_object_agg(source, label) FROM release WHERE is_current), r.proteins
        INTO revision, revision_token, peptide_revision, taxonomy_token, releases, proteins
        FROM state s, (SELECT number, token, proteins FROM revision ORDER BY number DESC LIMIT 1) r;
    END IF;
END $$;
