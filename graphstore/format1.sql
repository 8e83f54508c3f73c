-- Format 1. Points are little-endian float64 blobs in the order of the variables.

CREATE TABLE problem (
    name TEXT NOT NULL,
    document TEXT NOT NULL            -- JSON: variables, bounds, and the formula or samples of a black box
);

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    started TEXT NOT NULL,
    version TEXT NOT NULL,
    settings TEXT NOT NULL,           -- JSON
    gmax REAL,                        -- NULL: no limit
    evaluations INTEGER NOT NULL,
    seconds REAL NOT NULL,
    new_zeros INTEGER NOT NULL,
    stopped TEXT,                     -- NULL while it runs, and after it was killed
    unseen REAL,                      -- an estimate of the zeros not yet found
    state TEXT NOT NULL               -- JSON: what the stopping rule needs in order to go on
);

CREATE TABLE frames (
    id INTEGER PRIMARY KEY,
    finder TEXT NOT NULL,
    kind TEXT NOT NULL,
    recipe TEXT NOT NULL              -- JSON: with the problem, enough to rebuild its systems
);

CREATE TABLE systems (
    id INTEGER PRIMARY KEY,           -- 0 is the problem itself
    frame INTEGER REFERENCES frames,
    level INTEGER NOT NULL
);

-- One way of leaving vertices: a frame's curves between the zeros of two systems, or of one.
CREATE TABLE lanes (
    id INTEGER PRIMARY KEY,
    frame INTEGER NOT NULL REFERENCES frames,
    level INTEGER NOT NULL,
    lower INTEGER REFERENCES systems, -- NULL: it starts from points of its own
    upper INTEGER REFERENCES systems,
    two_way INTEGER NOT NULL,         -- its edges can be walked backwards
    continuous INTEGER NOT NULL       -- its edges follow feasible paths, so their peaks bound barriers
);

CREATE TABLE vertices (
    id INTEGER PRIMARY KEY,
    system INTEGER NOT NULL REFERENCES systems,
    level INTEGER NOT NULL,
    "index" INTEGER,                  -- at level 0 only
    g REAL NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    lane INTEGER NOT NULL REFERENCES lanes,
    evaluations INTEGER NOT NULL,     -- made by that run when it was found
    radius REAL NOT NULL,             -- relative: a zero any closer is this one
    x BLOB NOT NULL,
    multipliers BLOB
);
CREATE INDEX vertices_at_level_0 ON vertices (id) WHERE level = 0;

CREATE TABLE edges (
    id INTEGER PRIMARY KEY,
    source INTEGER NOT NULL REFERENCES vertices,
    target INTEGER NOT NULL REFERENCES vertices,
    lane INTEGER NOT NULL REFERENCES lanes,
    side INTEGER NOT NULL,            -- how it left the source; with the lane, the recipe to trace it again
    run INTEGER NOT NULL REFERENCES runs,
    cost INTEGER NOT NULL,            -- evaluations
    peak REAL NOT NULL
);

-- The frontier, first half: the vertices that a lane has yet to leave. A row for each would outweigh
-- the edges, so each vertex of the system has one byte, in the order of the ids: 0 if it is done, else
-- 1, 2 or 3 for the positive side, the negative or both. Vertices beyond the last byte are waiting.
CREATE TABLE progress (
    lane INTEGER NOT NULL REFERENCES lanes,
    system INTEGER NOT NULL REFERENCES systems,
    sides BLOB NOT NULL,
    PRIMARY KEY (lane, system)
);

-- The frontier, second half: curves that stopped on the way.
CREATE TABLE cuts (
    id INTEGER PRIMARY KEY,
    lane INTEGER NOT NULL REFERENCES lanes,
    vertex INTEGER REFERENCES vertices, -- NULL: it began at a frame's anchor
    side INTEGER NOT NULL,
    gmax REAL,                        -- the threshold that it ran into; NULL: it only paused
    cost INTEGER NOT NULL,
    peak REAL NOT NULL,
    x BLOB NOT NULL,
    motion BLOB NOT NULL              -- the finder's own state there
);

-- How the curves that arrived at no vertex ended.
CREATE TABLE endings (
    run INTEGER NOT NULL REFERENCES runs,
    lane INTEGER NOT NULL REFERENCES lanes,
    vertex INTEGER REFERENCES vertices,
    reason TEXT NOT NULL,
    count INTEGER NOT NULL
);

CREATE TABLE efforts (
    run INTEGER NOT NULL REFERENCES runs,
    lane INTEGER NOT NULL REFERENCES lanes,
    batches INTEGER NOT NULL,
    evaluations INTEGER NOT NULL,
    zeros INTEGER NOT NULL,
    PRIMARY KEY (run, lane)
) WITHOUT ROWID;

-- Zeros that have been reached only once or twice. The estimate of unseen zeros rests on them.
CREATE TABLE rarities (
    vertex INTEGER PRIMARY KEY REFERENCES vertices,
    sightings INTEGER NOT NULL
);

CREATE TABLE singular (
    id INTEGER PRIMARY KEY,
    dimension INTEGER NOT NULL,       -- 0: isolated; 1: a point of a curve of zeros; and so on
    g REAL NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    radius REAL NOT NULL,
    x BLOB NOT NULL
);

-- A box that is proved to hold exactly one zero.
CREATE TABLE certificates (
    vertex INTEGER PRIMARY KEY REFERENCES vertices,
    lower BLOB NOT NULL,
    upper BLOB NOT NULL
);

-- The parts of the box that the proof has not settled. It has begun if a lane of `interval` exists.
CREATE TABLE boxes (
    id INTEGER PRIMARY KEY,
    state TEXT NOT NULL,              -- waiting, above (a Gmax) or undecided
    floor REAL,                       -- a lower bound of G in it, where one is known
    lower BLOB NOT NULL,
    upper BLOB NOT NULL
);

CREATE VIEW arcs AS
SELECT edges.id AS edge,
       CASE way.back WHEN 0 THEN source ELSE target END AS source,
       CASE way.back WHEN 0 THEN target ELSE source END AS target,
       finder, kind, edges.run, cost, peak, continuous
FROM edges
JOIN lanes ON lanes.id = edges.lane
JOIN frames ON frames.id = lanes.frame
JOIN (SELECT 0 AS back UNION ALL SELECT 1) AS way ON way.back <= lanes.two_way;

CREATE VIEW frontier AS
SELECT work, vertex, finder, kind, lane, gmax
FROM (SELECT 'vertex' AS work, lane, vertex, NULL AS gmax
      FROM (SELECT id AS vertex, system, row_number() OVER (PARTITION BY system ORDER BY id) AS position
            FROM vertices)
      JOIN progress USING (system)
      WHERE substr(sides, position, 1) IS NOT x'00'
      UNION ALL SELECT 'cut', lane, vertex, gmax FROM cuts)
JOIN lanes ON lanes.id = lane
JOIN frames ON frames.id = lanes.frame;
