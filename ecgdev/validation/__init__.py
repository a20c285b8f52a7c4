"""Score beats and intervals against an annotated database."""
