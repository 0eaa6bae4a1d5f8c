-- What it takes to tell which peptides a release added, changed and removed.

-- The sum of the protein topic's positions once the revision was made.
ALTER TABLE revision ADD events_applied bigint NOT NULL DEFAULT 0;
CREATE INDEX ON revision (events_applied);

-- The sums of the protein topic's ends before and after the release was published.
ALTER TABLE release ADD first_event bigint, ADD end_event bigint, ADD is_summarised boolean NOT NULL DEFAULT false;
CREATE INDEX ON release (number) WHERE first_event IS NOT NULL AND NOT is_summarised;

-- The revisions that hold each release's events: those after `after_revision`, up to `revision`.
CREATE VIEW release_span AS
SELECT r.number, r.source, r.label, r.is_summarised, before.number AS after_revision,
       CASE WHEN r.first_event = r.end_event THEN before.number ELSE least(
           (SELECT number FROM revision WHERE events_applied >= r.end_event ORDER BY events_applied LIMIT 1),
           r.revision, (SELECT max(number) FROM revision)) END AS revision
FROM release r, LATERAL (
    SELECT number FROM revision WHERE events_applied <= r.first_event ORDER BY events_applied DESC, number DESC LIMIT 1
) before
WHERE r.first_event IS NOT NULL;

-- What some slices did to their peptides in going from one revision to another.
CREATE TABLE slice_tally (
    after_revision bigint NOT NULL,
    revision bigint NOT NULL,
    added bigint NOT NULL,
    changed bigint NOT NULL,
    removed bigint NOT NULL
);
CREATE INDEX ON slice_tally (revision);
