CREATE TABLE entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL,
    unix_time INTEGER NOT NULL,
    seconds REAL NOT NULL,
    kind TEXT NOT NULL,
    direction TEXT NOT NULL,
    outcome TEXT NOT NULL,
    text TEXT NOT NULL,
    source_id INTEGER,
    source_name TEXT,
    operator TEXT,
    to_id INTEGER,
    key_name TEXT,
    weak INTEGER NOT NULL,
    grade TEXT,
    snr_db INTEGER,
    emergency INTEGER NOT NULL,
    poor_signal INTEGER NOT NULL,
    key_fingerprint BLOB,
    sealed_words BLOB,
    is_double INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX by_time ON entries (unix_time);
CREATE INDEX by_channel ON entries (channel, unix_time);
CREATE INDEX by_kind ON entries (kind, unix_time);
CREATE INDEX by_source ON entries (source_id, unix_time);
CREATE INDEX by_destination ON entries (to_id, unix_time);

CREATE TABLE speech (
    entry_id INTEGER NOT NULL REFERENCES entries ON DELETE CASCADE,
    part INTEGER NOT NULL,
    sealed_samples BLOB NOT NULL,
    PRIMARY KEY (entry_id, part)
);
