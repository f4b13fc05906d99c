"""Webhooks: `news` finds what to tell, `wording` words it, and `sending` has RQ post it."""
