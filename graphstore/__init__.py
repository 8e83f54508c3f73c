"""The graph file: records, schema, all the SQL and the NetworkX view."""
