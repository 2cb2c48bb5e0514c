"""Rules for integrals over normal effects."""
