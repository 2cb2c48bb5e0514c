# A Poisson regression with an intercept for each stratum. Argument: the CSV file. The answer is N.
cells <- read.csv(arguments[1])

estimate <- function(rows) {
  fit <- glm(count ~ factor(stratum) + A*B + A*C + D*E + (A + B + C + D + E):(sex + x), poisson, rows)
  unseen <- transform(rows[!duplicated(rows$stratum), ], A = 0, B = 0, C = 0, D = 0, E = 0)
  sum(rows$count) + sum(predict(fit, unseen, type = "response"))
}
warm_up(estimate, cells[cells$stratum < 10, ])
report(function() estimate(cells))
