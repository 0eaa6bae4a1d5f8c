-- name: progress
SELECT (SELECT max(number) FROM revision),
       (SELECT min(revision) FROM slice),
       (SELECT count(*) FROM slice WHERE revision = (SELECT max(number) FROM revision)),
       (SELECT max(revision) FROM protein_change) IS NOT NULL
           OR EXISTS (SELECT FROM set_usage_change),
       EXISTS (SELECT FROM protein_set WHERE NOT is_metadata_updated),
       EXISTS (
           SELECT FROM release r
           WHERE number > coalesce((SELECT max(number) FROM release WHERE is_current AND source = r.source), 0)
             AND (revision <= (SELECT min(revision) FROM slice) OR revision IS NULL AND EXISTS (
                 SELECT FROM arrived_release WHERE number = r.number)));
