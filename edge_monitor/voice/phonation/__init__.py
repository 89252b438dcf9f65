"""What the lung check, the voice check and the voice score share: finding and measuring a voice."""
