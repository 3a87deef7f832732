"""The command lines of other aligners. Each file turns one program's arguments into a `Request`."""
