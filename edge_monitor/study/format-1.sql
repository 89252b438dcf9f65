-- The study database, for both SQLite and PostgreSQL. docs/studies.md describes it.
-- Words in capitals after a dollar sign are what the two spell differently; see database.py.
-- A released file never changes: a later format is another file, which alters what this one made.

CREATE TABLE study (format INTEGER NOT NULL, id TEXT NOT NULL);

CREATE TABLE collectors (client_id TEXT PRIMARY KEY);

CREATE TABLE devices (wearer TEXT PRIMARY KEY, first_heard $TIME NOT NULL, status TEXT);

CREATE TABLE events (
    seq $SERIAL,
    wearer TEXT NOT NULL,
    id TEXT NOT NULL,
    type TEXT NOT NULL,
    time $TIME NOT NULL,
    start $TIME NOT NULL,
    received $TIME NOT NULL,
    future BOOLEAN NOT NULL,
    revision BIGINT NOT NULL,
    body $JSON NOT NULL,
    UNIQUE (wearer, id)
);

CREATE INDEX events_by_start ON events (type, wearer, start);

CREATE INDEX events_from_the_future ON events (wearer) WHERE future;

CREATE TABLE bad_messages (
    received $TIME NOT NULL,
    topic TEXT NOT NULL,
    reason TEXT NOT NULL,
    payload TEXT NOT NULL
);

CREATE VIEW glucose AS
SELECT wearer, start AS time, CAST(body ->> 'mg_dl' AS DOUBLE PRECISION) AS mg_dl,
    body ->> 'bound' AS bound, body ->> 'source' AS source, body ->> 'sensor' AS sensor
FROM events
WHERE type = 'glucose.reading' AND NOT future AND coalesce(body -> 'primary', 'true') = 'true';

CREATE VIEW voice_minutes AS
SELECT wearer, start AS time,
    CAST(body ->> 'monitored_s' AS DOUBLE PRECISION) AS monitored_s,
    CAST(body ->> 'phonation_s' AS DOUBLE PRECISION) AS phonation_s,
    CAST(body ->> 'cycles' AS DOUBLE PRECISION) AS cycles,
    CAST(body ->> 'distance_m' AS DOUBLE PRECISION) AS distance_m,
    CAST(body ->> 'f0_hz' AS DOUBLE PRECISION) AS f0_hz,
    CAST(body ->> 'level_db_spl' AS DOUBLE PRECISION) AS level_db_spl
FROM events
WHERE type = 'voice.minute' AND NOT future;

CREATE VIEW voice_days AS
SELECT wearer, body ->> 'date' AS date, body -> 'final' = 'true' AS final,
    CAST(body ->> 'monitored_s' AS DOUBLE PRECISION) AS monitored_s,
    CAST(body ->> 'phonation_s' AS DOUBLE PRECISION) AS phonation_s,
    CAST(body ->> 'cycles' AS DOUBLE PRECISION) AS cycles,
    CAST(body ->> 'distance_m' AS DOUBLE PRECISION) AS distance_m,
    CAST(body ->> 'f0_hz' AS DOUBLE PRECISION) AS f0_hz,
    CAST(body ->> 'level_db_spl' AS DOUBLE PRECISION) AS level_db_spl
FROM (
    SELECT wearer, body, row_number() OVER (
        PARTITION BY wearer, body ->> 'date' ORDER BY time DESC, body -> 'final' = 'true' DESC, seq DESC
    ) AS place
    FROM events WHERE type = 'voice.day' AND NOT future
) AS ranked
WHERE place = 1;

-- Here and in `sources`, an event from the future ranks by its arrival, or it would be the newest for ever.
CREATE VIEW meals AS
SELECT wearer, meal_id, coalesce(note_time, estimate_time, onset_time) AS time, action, name,
    noted_carbs_g, noted_protein_g, noted_fat_g,
    -- An estimate no longer holds once the wearer has moved the meal's start.
    CASE WHEN coalesce(note_time, estimate_time) = estimate_time THEN carbs_g END AS estimated_carbs_g,
    CASE WHEN coalesce(note_time, estimate_time) = estimate_time THEN rise_mg_dl END AS rise_mg_dl
FROM (
    SELECT wearer, meal_id,
        max(CASE WHEN type = 'meal.onset' THEN start END) AS onset_time,
        max(CASE WHEN type = 'meal.estimate' THEN start END) AS estimate_time,
        max(CASE WHEN type = 'meal.estimate' THEN CAST(body ->> 'carbs_g' AS DOUBLE PRECISION) END) AS carbs_g,
        max(CASE WHEN type = 'meal.estimate' THEN CAST(body ->> 'rise_mg_dl' AS DOUBLE PRECISION) END) AS rise_mg_dl,
        max(CASE WHEN type = 'meal.note' THEN start END) AS note_time,
        max(CASE WHEN type = 'meal.note' THEN body ->> 'action' END) AS action,
        max(CASE WHEN type = 'meal.note' THEN body ->> 'name' END) AS name,
        max(CASE WHEN type = 'meal.note' THEN CAST(body ->> 'carbs_g' AS DOUBLE PRECISION) END) AS noted_carbs_g,
        max(CASE WHEN type = 'meal.note' THEN CAST(body ->> 'protein_g' AS DOUBLE PRECISION) END) AS noted_protein_g,
        max(CASE WHEN type = 'meal.note' THEN CAST(body ->> 'fat_g' AS DOUBLE PRECISION) END) AS noted_fat_g
    FROM (
        SELECT wearer, body ->> 'meal_id' AS meal_id, type, start, body,
            row_number() OVER (
                PARTITION BY wearer, body ->> 'meal_id', type
                ORDER BY CASE WHEN future THEN received ELSE time END DESC, received DESC, seq DESC
            ) AS place
        FROM events WHERE type IN ('meal.onset', 'meal.estimate', 'meal.note')
    ) AS ranked
    WHERE place = 1
    GROUP BY wearer, meal_id
) AS joined
WHERE action IS NULL OR action <> 'reject';

CREATE VIEW sources AS
SELECT wearer, body ->> 'source' AS source, body ->> 'kind' AS kind, body ->> 'state' AS state, time,
    body ->> 'reason' AS reason, body ->> 'remedy' AS remedy,
    -- Stale with no remedy is a source that the wearer switched off.
    body ->> 'state' = 'failing' OR (body ->> 'state' = 'stale' AND body ->> 'remedy' IS NOT NULL) AS failing
FROM (
    SELECT wearer, body, CASE WHEN future THEN received ELSE time END AS time, row_number() OVER (
        PARTITION BY wearer, body ->> 'source'
        ORDER BY CASE WHEN future THEN received ELSE time END DESC, received DESC, seq DESC
    ) AS place
    FROM events WHERE type = 'source.status'
) AS ranked
WHERE place = 1;

-- Each type is looked up apart, so that the index answers at once however long the study has run.
CREATE VIEW wearers AS
WITH measured (type) AS (VALUES ('glucose.reading'), ('voice.minute'), ('lung.check'), ('voice.check')),
spans AS (
    SELECT devices.wearer, status, first_heard,
        (SELECT start FROM events
            WHERE wearer = devices.wearer AND type = measured.type AND NOT future
                AND coalesce(body -> 'primary', 'true') = 'true'
            ORDER BY start LIMIT 1) AS first_seen,
        (SELECT CASE WHEN time < received THEN time ELSE received END FROM events
            WHERE wearer = devices.wearer AND type = measured.type AND NOT future
                AND coalesce(body -> 'primary', 'true') = 'true'
            ORDER BY start DESC LIMIT 1) AS last_seen
    FROM devices CROSS JOIN measured
)
SELECT wearer, status, first_heard, min(first_seen) AS first_seen, max(last_seen) AS last_seen
FROM spans
GROUP BY wearer, status, first_heard;
