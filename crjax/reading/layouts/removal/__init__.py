"""Removal catches: by pass, by sample or by fish, at one site or many."""
