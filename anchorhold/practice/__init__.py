"""A practice chain and sample evidence, for the demo and the tests. Nothing here can pass as Bitcoin."""
