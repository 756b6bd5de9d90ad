"""All that judges evidence. It reads the files it is given, and uses no Django, database, network or clock."""
