"""Old events, in compressed segments outside Redis. docs/storage.md describes the format."""
