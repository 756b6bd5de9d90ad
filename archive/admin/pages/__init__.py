"""One module for each section of the admin. `archive.admin.routes` gives them their addresses."""
