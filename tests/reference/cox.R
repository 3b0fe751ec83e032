# Makes cox.json: Rscript tests/reference/cox.R > tests/reference/cox.json
suppressMessages({library(survival); library(glmnet); library(jsonlite)})
set.seed(6)
n <- 90
X <- round(cbind(rnorm(n, 50, 10), rbinom(n, 1, 0.4), rexp(n), rnorm(n), rnorm(n)), 2)
life <- rexp(n, exp(drop(X %*% c(0.05, -0.8, 0.5, 0, 0)) - 2.5))
end <- rexp(n, 0.3)
time <- ceiling(8 * pmin(life, end))
failed <- as.integer(life <= end)
entry <- floor(time * runif(n) * rbinom(n, 1, 0.6))
stratum <- sample(3, n, replace = TRUE)
counts <- sample(4, n, replace = TRUE)
times <- c(1, 3, 7, 15)

fits <- list()
for (ties in c("breslow", "efron")) for (s in 0:1) for (e in 0:1) for (w in 0:1) {
  d <- data.frame(X, time, failed, entry = entry * e, g = if (s) stratum else 1)
  new <- d[1:2, ]
  if (w) d <- d[rep(seq_len(n), counts), ]
  model <- Surv(entry, time, failed) ~ X1 + X2 + X3 + X4 + X5
  if (s) model <- update(model, . ~ . + strata(g))
  fit <- coxph(model, d, ties = ties, model = TRUE, eps = 1e-12, toler.chol = 1e-14)
  curve <- function(i) {
    unit <- new[i, c(paste0("X", 1:5), if (s) "g")]
    summary(survfit(fit, unit), times = times, extend = TRUE)$surv
  }
  fits[[length(fits) + 1]] <- list(
    ties = ties, uses = I(c("strata", "entry", "counts")[c(s, e, w) == 1]),
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2],
    concordance = unname(fit$concordance["concordance"]), survival = rbind(curve(1), curve(2))
  )
}

# glmnet rescales the weights to add up to the number of columns, which these do.
lambdas <- c(0.2, 0.1, 0.05, 0.01)
net <- function(l1_ratio, weights, standardize) {
  fit <- glmnet(X, Surv(time, failed), family = "cox", alpha = l1_ratio, lambda = lambdas,
                penalty.factor = weights, standardize = standardize, thresh = 1e-20, maxit = 1e7)
  list(l1_ratio = l1_ratio, penalty_weights = weights, standardize = standardize,
       coef = unname(t(as.matrix(coef(fit)))))
}
nets <- list(net(1, rep(1, 5), TRUE), net(0.4, rep(1, 5), TRUE), net(0, rep(1, 5), TRUE),
             net(0.7, c(2, 0, 1, 0.5, 1.5), TRUE), net(0.5, rep(1, 5), FALSE))

cat(toJSON(list(
  versions = paste("survival", packageVersion("survival"), "glmnet", packageVersion("glmnet")),
  time = time, failed = failed, X = X, strata = stratum, entry = entry, counts = counts,
  times = times, coxph = fits, lambdas = lambdas, glmnet = nets
), digits = 12, auto_unbox = TRUE), "\n", sep = "")
