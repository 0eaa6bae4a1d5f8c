-- name: claim_first
SELECT number, low, high, revision, peptides FROM slice
WHERE revision < (SELECT max(number) FROM revision)
ORDER BY revision, number LIMIT 1 FOR UPDATE SKIP LOCKED;

-- name: claim_more
SELECT number, low, high, revision, peptides FROM slice
WHERE revision = $2 AND number > $1
ORDER BY number LIMIT $3 FOR UPDATE SKIP LOCKED;

-- name: advance
UPDATE slice s
SET revision = $1, peptides = s.peptides + n.growth, peptide_writes = s.peptide_writes + n.writes,
    too_ambiguous = s.too_ambiguous + CASE s.number WHEN 0 THEN $5::bigint ELSE 0 END
FROM unnest($2::integer[], $3::bigint[], $4::bigint[]) AS n(number, growth, writes)
WHERE s.number = n.number;

-- name: all
SELECT number, low, high, revision, peptides FROM slice ORDER BY number;
