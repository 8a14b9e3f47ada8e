# Fits Model II with a neighbourhood term to counts. Prints the seconds and the log-likelihood.
suppressMessages(library(ordinal))
cells <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cells[c("field", "state")] <- lapply(cells[c("field", "state")], factor)
formula <- ordered(next_state) ~ state + neighbours + (1 | field)
seconds <- system.time(fit <- clmm(formula, data = cells, weights = quadrats))[["elapsed"]]
cat(seconds, format(as.numeric(logLik(fit)), digits = 12), "\n")
