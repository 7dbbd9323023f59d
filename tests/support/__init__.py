"""What several test files share: oracles, random cases and sample records."""
