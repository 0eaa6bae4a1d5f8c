-- Times are in minutes, masses neutral and monoisotopic. What is not known about a precursor is 0.
CREATE TABLE SPECTRA (
    ID INTEGER PRIMARY KEY,
    SCAN INTEGER NOT NULL,
    RETENTIONTIME REAL,
    SCANLEVEL INTEGER NOT NULL,
    PREC_MZ REAL NOT NULL DEFAULT 0,
    PREC_CHARGE INTEGER NOT NULL DEFAULT 0,
    PREC_INTE REAL NOT NULL DEFAULT 0,
    PEAKSINTESUM REAL NOT NULL DEFAULT 0,
    -- The IDs of the neighbours on the same level, or 0.
    NEXT INTEGER NOT NULL DEFAULT 0,
    PREV INTEGER NOT NULL DEFAULT 0,
    NATIVE_ID TEXT NOT NULL DEFAULT '',
    PARENT_SCAN INTEGER NOT NULL DEFAULT 0,
    PEAK_COUNT INTEGER NOT NULL DEFAULT 0,
    IS_CENTROID INTEGER NOT NULL DEFAULT 1,
    IONTIME REAL,
    TARGET_MZ REAL NOT NULL DEFAULT 0,
    MZ_LOW REAL NOT NULL DEFAULT 0,
    MZ_HIGH REAL NOT NULL DEFAULT 0,
    ACTIVATION TEXT NOT NULL DEFAULT '',
    INSTRUMENT TEXT NOT NULL DEFAULT '',
    -- 1, -1, or 0 if the run does not say.
    POLARITY INTEGER NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX spectra_by_scan ON SPECTRA (SCAN);
CREATE INDEX spectra_by_time ON SPECTRA (SCANLEVEL, RETENTIONTIME);
CREATE INDEX spectra_by_parent ON SPECTRA (PARENT_SCAN);

-- ID counts the run's peaks from 1. They are stored by spectrum, since an index for that would take a third more.
CREATE TABLE PEAKS (
    ID INTEGER NOT NULL,
    SPECTRAID INTEGER NOT NULL REFERENCES SPECTRA,
    MZ REAL NOT NULL,
    INTENSITY REAL NOT NULL,
    PRIMARY KEY (SPECTRAID, ID)
) WITHOUT ROWID;

-- Scan numbers, not IDs. An MS2 without an MS1 is paired with 0.
CREATE TABLE ScanPairs (
    LevelOneScanID INTEGER NOT NULL,
    LevelTwoScanID INTEGER PRIMARY KEY
);

-- The head of each spectrum in an msalign file. `number` is that file's own counter.
CREATE TABLE deconvolution (
    scan_id INTEGER PRIMARY KEY REFERENCES SPECTRA,
    number INTEGER NOT NULL,
    activation TEXT NOT NULL,
    precursor_mz REAL NOT NULL,
    precursor_charge INTEGER NOT NULL,
    precursor_mass REAL NOT NULL,
    precursor_intensity REAL NOT NULL
);

CREATE TABLE envelope (
    envelope_id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES SPECTRA,
    mono_mass REAL NOT NULL,
    intensity REAL NOT NULL,
    charge INTEGER NOT NULL
);
CREATE INDEX envelopes_by_spectrum ON envelope (scan_id);

CREATE TABLE env_peak (
    env_peak_id INTEGER PRIMARY KEY,
    envelope_id INTEGER NOT NULL REFERENCES envelope,
    mz REAL NOT NULL,
    intensity REAL NOT NULL
);
CREATE INDEX env_peaks_by_envelope ON env_peak (envelope_id);

-- TopFD's table of the LC-MS feature of each MS2, as it wrote it, for TopPIC to read. At most one row.
CREATE TABLE topfd_features (content BLOB NOT NULL);

-- Lists are JSON, here and below.
CREATE TABLE sequence (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES SPECTRA,
    protein_accession TEXT NOT NULL,
    protein_description TEXT NOT NULL,
    proteoform TEXT NOT NULL,
    first_residue INTEGER,
    last_residue INTEGER,
    precursor_mass REAL,
    e_value REAL,
    q_value REAL,
    is_decoy INTEGER NOT NULL,
    other_proteins TEXT NOT NULL
);
CREATE INDEX sequences_by_spectrum ON sequence (scan_id);

-- The best peptide for each spectrum that had a candidate, decoys included. `residue_masses` are with their
-- modifications; with the tolerance they give the matched fragments, whatever becomes of the peptide database.
CREATE TABLE identification (
    rank INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL UNIQUE REFERENCES SPECTRA,
    charge INTEGER NOT NULL,
    peptide TEXT NOT NULL,
    proforma TEXT NOT NULL,
    mass REAL NOT NULL,
    error_ppm REAL NOT NULL,
    isotope_error INTEGER NOT NULL,
    score REAL NOT NULL,
    q_value REAL NOT NULL,
    is_decoy INTEGER NOT NULL,
    proteins TEXT NOT NULL,
    residue_masses TEXT NOT NULL,
    fragment_tolerance_da REAL NOT NULL,
    fragment_tolerance_ppm REAL NOT NULL
);

-- Where each part came from: run, ms1_envelopes, ms2_envelopes, sequences, identifications.
CREATE TABLE source (
    part TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    parameters TEXT NOT NULL,
    made_at TEXT NOT NULL
);
