-- Large protein sets share their members, so that a set which gains a protein does not copy the others.

-- A chunk never changes. It holds ascending protein ids, packed as `unpack_ids` reads them, and may continue another
-- chunk. Its id is that of the set that it was made for, without the sign. It goes when nothing refers to it.
CREATE TABLE member_chunk (
    id integer PRIMARY KEY,
    base_id integer,
    ids bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.02, toast_tuple_target = 8160);
ALTER TABLE member_chunk ALTER ids SET STORAGE EXTERNAL, ALTER ids SET STATISTICS 0;
CREATE INDEX ON member_chunk (base_id) WHERE base_id IS NOT NULL;

-- A set of over 32 members is large. It has a `base_id`, and its members are the ids that stand an odd number of times
-- in that chunk, in the chunks that it continues, and in its own `protein_ids`. `weight` is what reading all those
-- costs, in ids. Its lists of taxa and proteomes are null, and are worked out when they are read.
-- No member lies above `last_protein_id`. `witnesses` are a few members that alone give its LCA and review status.
ALTER TABLE protein_set
    ADD base_id integer, ADD member_count integer, ADD last_protein_id integer, ADD weight integer, ADD witnesses integer[],
    ALTER taxonomy_ids DROP NOT NULL, ALTER unique_taxonomy_ids DROP NOT NULL, ALTER proteome_ids DROP NOT NULL;

ALTER TABLE protein_set_draft ADD witnesses integer[];

-- Each id is its distance from the one before, seven bits to a byte. All bytes but its last have the top bit set.
CREATE FUNCTION unpack_ids(packed bytea) RETURNS integer[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    whole bytea := packed || '';  -- a copy in memory, or a long value would be fetched again for each byte
    ids integer[] := '{}';
    id integer := 0;
    gap integer := 0;
    byte integer;
BEGIN
    FOR place IN 0 .. length(whole) - 1 LOOP
        byte := get_byte(whole, place);
        gap := gap * 128 + byte % 128;
        IF byte < 128 THEN
            id := id + gap;
            ids := ids || id;
            gap := 0;
        END IF;
    END LOOP;
    RETURN ids;
END $$;

SET LOCAL enable_seqscan = on;

INSERT INTO member_chunk (id, ids)
SELECT abs(id), (
    SELECT string_agg(substring(
        int8send((gap & 127) + ((gap >> 7 & 127) << 8) + ((gap >> 14 & 127) << 16) + ((gap >> 21 & 127) << 24)
                 + ((gap >> 28) << 32) + x'8080808000'::bigint)
        FROM CASE WHEN gap < 128 THEN 8 WHEN gap < 16384 THEN 7 WHEN gap < 2097152 THEN 6
                  WHEN gap < 268435456 THEN 5 ELSE 4 END), '')
    FROM (SELECT (member - coalesce(previous, 0))::bigint AS gap
          FROM (SELECT unnest(protein_ids) AS member, unnest(0 || protein_ids) AS previous) pairs
          WHERE member IS NOT NULL) gaps)
FROM protein_set WHERE cardinality(protein_ids) > 32;

UPDATE protein_set
SET base_id = abs(id), member_count = cardinality(protein_ids), last_protein_id = protein_ids[cardinality(protein_ids)],
    weight = cardinality(protein_ids), protein_ids = '{}',
    taxonomy_ids = NULL, unique_taxonomy_ids = NULL, proteome_ids = NULL
WHERE cardinality(protein_ids) > 32;
CREATE INDEX ON protein_set (base_id) WHERE base_id IS NOT NULL;

-- From now on a set without a row here counts as having one peptide, as most large sets do.
INSERT INTO set_usage SELECT id, 0 FROM protein_set EXCEPT SELECT set_id, 0 FROM set_usage;

SET LOCAL enable_seqscan = off;

-- Every set with its members spelled out. It is a view, and not a function, so that a grant on it is enough.
CREATE VIEW set_with_members AS
SELECT id, taxon_lca, is_swiss_prot, is_trembl, is_metadata_updated, taxonomy_ids, unique_taxonomy_ids, proteome_ids,
       CASE WHEN s.base_id IS NULL THEN s.protein_ids ELSE ARRAY(
           WITH RECURSIVE chain AS (
               SELECT base_id, ids FROM member_chunk WHERE id = s.base_id
               UNION ALL SELECT c.base_id, c.ids FROM chain, LATERAL (
                   SELECT base_id, ids FROM member_chunk WHERE id = chain.base_id LIMIT 1) c)
           SELECT member FROM (SELECT unnest(unpack_ids(ids)) FROM chain UNION ALL SELECT unnest(s.protein_ids)) t(member)
           GROUP BY member HAVING count(*) % 2 = 1 ORDER BY member) END AS protein_ids
FROM protein_set s;
