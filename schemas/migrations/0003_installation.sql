-- Spectra projects, their tasks and the mail about them. None of it is derived from the log.

-- A project's files are in `directory`, below the projects' folder whose id is `store`. Whoever changes the
-- status of a task, or the files in that directory, locks the project's row first.
CREATE TABLE pepstream.project (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    code text NOT NULL UNIQUE,
    account_id integer NOT NULL REFERENCES pepstream.account,
    name text NOT NULL,
    description text NOT NULL,
    is_public boolean NOT NULL,
    store text NOT NULL,
    directory text NOT NULL,
    -- 0 processing, 1 success, 2 removed, 3 failed, 4 waiting
    status smallint NOT NULL DEFAULT 4 CHECK (status BETWEEN 0 AND 4),
    -- The last status that was news for the owner.
    told_status smallint NOT NULL DEFAULT 4,
    created_at timestamptz NOT NULL DEFAULT now(),
    -- What the dataset held when the last task ended.
    file_name text,
    ms1_envelope_file text,
    envelope_status smallint NOT NULL DEFAULT 0 CHECK (envelope_status IN (0, 1)),
    sequence_status smallint NOT NULL DEFAULT 0 CHECK (sequence_status IN (0, 1)),
    spectra integer NOT NULL DEFAULT 0,
    identifications integer NOT NULL DEFAULT 0,
    -- The proteins for TopPIC: the file's name on disk, and the user's name for it.
    fasta_input text,
    fasta_file text,
    -- The directory may hold files that nothing needs any more.
    is_untidy boolean NOT NULL DEFAULT false
);
CREATE INDEX ON pepstream.project (account_id, name);
CREATE INDEX ON pepstream.project (store) WHERE is_untidy;

-- The row without an account is for all who have none. Null bytes are no limit.
CREATE TABLE pepstream.project_quota (
    account_id integer UNIQUE NULLS NOT DISTINCT REFERENCES pepstream.account ON DELETE CASCADE,
    bytes bigint CHECK (bytes >= 0)
);

-- `inputs` are names on disk, and `files` the user's names for them. `parameters` is json because jsonb cannot
-- hold every string.
CREATE TABLE pepstream.task (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    project_id integer NOT NULL REFERENCES pepstream.project ON DELETE CASCADE,
    number integer NOT NULL,
    app text NOT NULL CHECK (app IN ('import', 'topfd', 'toppic', 'identify')),
    parameters json NOT NULL,
    inputs text[] NOT NULL,
    files text[] NOT NULL,
    imports_run boolean NOT NULL,
    threads integer NOT NULL CHECK (threads > 0),
    status text NOT NULL DEFAULT 'waiting'
        CHECK (status IN ('waiting', 'running', 'succeeded', 'failed', 'cancelled')),
    is_cancelling boolean NOT NULL DEFAULT false,
    runner text,
    attempts integer NOT NULL DEFAULT 0,
    progress double precision NOT NULL DEFAULT 0,
    error text,
    created_at timestamptz NOT NULL DEFAULT now(),
    started_at timestamptz,
    ended_at timestamptz,
    UNIQUE (project_id, number)
);
CREATE UNIQUE INDEX ON pepstream.task (project_id) WHERE status = 'running';
CREATE INDEX ON pepstream.task (id) WHERE status = 'waiting';

CREATE TABLE pepstream.task_log (
    task_id bigint REFERENCES pepstream.task ON DELETE CASCADE,
    number integer,
    logged_at timestamptz NOT NULL,
    text text NOT NULL,
    PRIMARY KEY (task_id, number)
);

-- A runner with a `project_id` is a command that works on that project alone.
CREATE TABLE pepstream.task_runner (
    name text PRIMARY KEY,
    store text NOT NULL,
    project_id integer,
    threads integer NOT NULL,
    apps text[] NOT NULL,
    sends_mail boolean NOT NULL,
    seen_at timestamptz NOT NULL
) WITH (fillfactor = 20);

CREATE TABLE pepstream.outgoing_mail (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    project_code text NOT NULL,
    status smallint NOT NULL,
    recipient text NOT NULL,
    subject text NOT NULL,
    body text NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL DEFAULT now(),
    due_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON pepstream.outgoing_mail (due_at);
