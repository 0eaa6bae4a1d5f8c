-- A folded note changes no count. It lists sets whose count has fallen to 0, which are removed a list at a time.
ALTER TABLE set_usage_change ADD is_folded boolean NOT NULL DEFAULT false;

-- Blocks are only read by id. With the default, ANALYZE reads 30,000 of them after every merge, and keeps VACUUM out.
ALTER TABLE block ALTER id SET STATISTICS 1;
