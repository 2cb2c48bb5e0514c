"""The multivariate logit-normal model."""
