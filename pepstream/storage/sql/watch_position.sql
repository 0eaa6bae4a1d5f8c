-- name: read
SELECT build, revision, revision_token, last_protein_id, taxonomy_token, taxdump, events_applied, digestion,
       last_change_id
FROM pepstream.watch_position;

-- name: present
-- Where the active build's peptides stand. A taxdump is known by the time of its publication, which is the same in
-- every build. Ids keep up with the clock, so that a database restored from a backup gives none out a second time;
-- they have 15 digits, which JavaScript and spreadsheets hold exactly.
SELECT $1::integer, r.number, r.token::text, r.last_protein_id, s.taxonomy_token::text,
       coalesce((SELECT extract(epoch FROM published_at)::text FROM release WHERE source = $3
                 ORDER BY number DESC LIMIT 1), ''),
       r.events_applied, $2::jsonb,
       greatest(p.last_change_id, (extract(epoch FROM clock_timestamp()) * 100000)::bigint)
FROM state s, pepstream.watch_position p, revision r WHERE r.number = (SELECT min(revision) FROM slice);

-- name: write
UPDATE pepstream.watch_position
SET build = $1, revision = $2, revision_token = $3, last_protein_id = $4, taxonomy_token = $5, taxdump = $6,
    events_applied = $7, digestion = $8, last_change_id = $9;

-- name: is_behind
-- Whether there are watchlists that have not been compared with revision $2 of build $1, and with its tree.
SELECT EXISTS (SELECT FROM pepstream.watchlist) AND EXISTS (
    SELECT FROM pepstream.watch_position p, state s
    WHERE p.build <> $1 OR p.taxonomy_token <> s.taxonomy_token::text
       OR p.revision < coalesce($2, (SELECT min(revision) FROM slice)));

-- name: holders
SELECT id, revision, accession, source, taxon_id FROM protein WHERE id = ANY($1::text::integer[]);

-- name: has_fresh_changes
-- Whether the peptides have moved past the position, and did so less than $2 seconds ago.
SELECT EXISTS (
    SELECT FROM pepstream.watch_position p JOIN revision r ON r.number = p.revision + 1
    WHERE p.build = $1 AND r.number <= (SELECT min(revision) FROM slice)
      AND coalesce(r.visible_at > now() - make_interval(secs => $2), true));

-- name: touched_proteins
SELECT id FROM protein WHERE revision > $1 UNION ALL SELECT id FROM withdrawn_protein WHERE revision > $1 LIMIT $2;

-- name: entries
SELECT accession, id, source, revision FROM protein WHERE accession = ANY($1::text[]);

-- name: withdrawals
SELECT id, revision FROM withdrawn_protein WHERE revision > $1 AND id + 0 = ANY($2::integer[]);

-- name: releases_between
-- Those with protein events after the first $1, and among the first $2.
SELECT source, label, first_event, end_event FROM release
WHERE first_event < end_event AND end_event > $1 AND first_event < $2 ORDER BY first_event;

-- name: markers_between
SELECT end_event, end_event + markers FROM release
WHERE markers > 0 AND first_event IS NOT NULL AND end_event::numeric + markers > $1::bigint AND end_event < $2;

-- name: forget_events
-- Offsets of another log say nothing about this one's. This puts the position behind all of them.
UPDATE pepstream.watch_position SET events_applied = 2 ^ 62;

-- name: set_sizes
SELECT id, coalesce(member_count, cardinality(protein_ids)) FROM protein_set WHERE id = ANY($1::text::integer[]);
