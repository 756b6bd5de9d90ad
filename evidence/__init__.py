"""Everything needed to judge evidence, as pure functions: no Django, database, network or clock."""
