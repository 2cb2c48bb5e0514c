# Times VGAM's Huggins model with an occasion covariate, for capture.py. Argument: the CSV file.
# Prints N, and the wall and CPU seconds of a warm fit.
if (!requireNamespace("VGAM", quietly = TRUE)) quit(status = 3)
suppressMessages(library(VGAM))
units <- read.csv(commandArgs(trailingOnly = TRUE)[1])
units$temperature <- units$t1
# A recapture has a linear predictor of its own on each occasion but the first.
for (j in 2:6) units[[paste0("r", j)]] <- units[[paste0("t", j)]]
by_predictor <- "t1 + t2 + t3 + t4 + t5 + t6 + r2 + r3 + r4 + r5 + r6"

estimate <- function(rows) {
  vglm(cbind(y1, y2, y3, y4, y5, y6) ~ weight + temperature, posbernoulli.tb(parallel.t = TRUE ~ weight + temperature),
       xij = list(as.formula(paste("temperature ~", by_predictor, "- 1"))),
       form2 = as.formula(paste("~ weight + temperature +", by_predictor)), data = rows)
}
for (i in 1:2) estimate(head(units, 500)) # R compiles a function on its second call.
warm <- system.time(fit <- estimate(units))
cat(sprintf("%.12g", c(fit@extra$N.hat, warm[["elapsed"]], sum(warm[1:2]))))
