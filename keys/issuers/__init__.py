"""Other issuers' keys: importing and polling their documents, and what staff decide about them."""
