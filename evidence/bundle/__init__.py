"""Export bundles: their layout, and how a recipient checks one. docs/bundles.md describes the format."""
