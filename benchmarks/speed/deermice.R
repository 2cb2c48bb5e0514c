# Huggins's model on VGAM's deer mice. Argument: the refits to time, whose answer is N.
# With none, it prints the data, a mouse at a time.
need("VGAM")
estimate <- function(rows, start = NULL) {
  vglm(cbind(y1, y2, y3, y4, y5, y6) ~ sex + age + weight, posbernoulli.t, data = rows, coefstart = start)
}
if (length(arguments) == 0) {
  print_numbers(t(data.matrix(deermice[c(paste0("y", 1:6), "sex", "age", "weight")])))
} else {
  fit <- estimate(deermice)
  start <- coef(fit)
  refits <- function(count) {
    for (i in seq_len(count)) estimate(deermice[sample(nrow(deermice), replace = TRUE), ], start)
    fit@extra$N.hat
  }
  warm_up(refits, 1)
  report(function() refits(as.integer(arguments[1])))
}
