-- A folded note changes no count. It lists sets whose count has fallen to 0, which are removed a list at a time.
ALTER TABLE set_usage_change ADD is_folded boolean NOT NULL DEFAULT false;
