"""A segment: some documents and all that is indexed of them, in one immutable file. See docs/formats.md."""
