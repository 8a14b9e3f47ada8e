# Prints the seconds that lmer takes, and its four variances.
suppressMessages(library(lme4))
rows <- read.csv(commandArgs(TRUE)[1])
rows$pairing <- factor(paste(rows$rotation, rows$pairing))
took <- system.time(
  fit <- lmer(change ~ 1 + (1 | pairing) + (1 | start) + (1 | rotation), data = rows)
)[["elapsed"]]
found <- as.data.frame(VarCorr(fit))
cat(took, found$vcov[match(c("pairing", "start", "rotation", "Residual"), found$grp)], "\n")
