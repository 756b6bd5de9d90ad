"""Commands that put evidence in, take it out, or check it again."""
