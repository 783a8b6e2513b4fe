"""Every decision about fates: where a species is heading, and what that means at a threshold."""
