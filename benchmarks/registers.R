# A Poisson regression with an intercept for each stratum. Prints N and the CPU seconds.
cells <- read.csv(commandArgs(TRUE)[1])
began <- proc.time()
fit <- glm(count ~ factor(stratum) + A*B + A*C + D*E + (A + B + C + D + E):(sex + x), poisson, cells)
unseen <- transform(cells[!duplicated(cells$stratum), ], A = 0, B = 0, C = 0, D = 0, E = 0)
size <- sum(cells$count) + sum(suppressWarnings(predict(fit, unseen, type = "response")))
cat(format(size, digits = 12), sum((proc.time() - began)[1:2]))
