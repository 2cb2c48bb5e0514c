# Huggins's model with an occasion covariate in VGAM. Argument: the CSV file. The answer is N.
need("VGAM")
units <- read.csv(arguments[1])
units$temperature <- units$t1
# A recapture has a linear predictor of its own on each occasion but the first.
for (j in 2:6) units[[paste0("r", j)]] <- units[[paste0("t", j)]]
by_predictor <- "t1 + t2 + t3 + t4 + t5 + t6 + r2 + r3 + r4 + r5 + r6"

estimate <- function(rows) {
  vglm(cbind(y1, y2, y3, y4, y5, y6) ~ weight + temperature, posbernoulli.tb(parallel.t = TRUE ~ weight + temperature),
       xij = list(as.formula(paste("temperature ~", by_predictor, "- 1"))),
       form2 = as.formula(paste("~ weight + temperature +", by_predictor)), data = rows)
}
warm_up(estimate, head(units, 500))
report(function() estimate(units)@extra$N.hat)
