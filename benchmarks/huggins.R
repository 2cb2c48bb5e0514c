# Times VGAM's Huggins model for huggins.py. Argument: the CSV file.
# Prints N, its standard error, and the wall and CPU seconds of a warm fit.
if (!requireNamespace("VGAM", quietly = TRUE)) quit(status = 3)
suppressMessages(library(VGAM))
units <- read.csv(commandArgs(trailingOnly = TRUE)[1])

estimate <- function(rows) {
  vglm(cbind(y1, y2, y3, y4, y5, y6) ~ weight + age + sex, posbernoulli.t, data = rows)
}
for (i in 1:2) estimate(head(units, 500)) # R compiles a function on its second call.
warm <- system.time(fit <- estimate(units))
cat(sprintf("%.12g", c(fit@extra$N.hat, fit@extra$SE.N.hat, warm[["elapsed"]], sum(warm[1:2]))))
