"""What programs are told: a feed with no gaps, and webhooks that deliver it."""
