"""The release number, in a file that imports nothing."""

VERSION = "0.4.0"
