"""From files to files: cut chunks, solve them, join them and write. It knows no format."""
