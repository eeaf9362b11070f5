"""The first stage: a file's bytes, unpacked, decoded and cut into lines."""
