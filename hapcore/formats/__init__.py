"""The codecs of the built-in file formats."""
