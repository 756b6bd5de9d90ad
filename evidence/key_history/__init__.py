"""Which key had authority when: from key documents and logged events to windows."""
