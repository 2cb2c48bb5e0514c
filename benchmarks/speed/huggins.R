# Huggins's model in VGAM. Arguments: the CSV file, and "first" or "warm".
# The answer is N and its standard error.
need("VGAM")
units <- read.csv(arguments[1])

estimate <- function(rows) {
  fit <- vglm(cbind(y1, y2, y3, y4, y5, y6) ~ weight + age + sex, posbernoulli.t, data = rows)
  c(fit@extra$N.hat, fit@extra$SE.N.hat)
}
if (arguments[2] == "warm") warm_up(estimate, head(units, 500))
report(function() estimate(units), least = if (arguments[2] == "warm") 1 else 0)
