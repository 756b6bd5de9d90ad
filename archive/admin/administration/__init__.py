"""The administrator's pages: colleagues, API tokens and webhooks."""
