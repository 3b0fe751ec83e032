# Writes spatial.json: simulated counts, and glmmTMB's Laplace fits and predictions for them.
library(glmmTMB)
set.seed(1)
m <- 50
sites <- round(matrix(runif(2 * m, 0, 10), m), 2)
effect <- drop(t(chol(0.6 * exp(-as.matrix(dist(sites)) / 2))) %*% rnorm(m))
site <- c(1:m, 1:15, 1:5)
n <- length(site)
d <- data.frame(
  east = sites[site, 1], north = sites[site, 2], u = round(rnorm(n), 2),
  v = round(rnorm(n, 5, 2), 2), log_size = round(runif(n, -1, 1), 2)
)
d$y <- rpois(n, exp(2 + 0.5 * d$u - 0.2 * d$v + d$log_size + effect[site]))
new <- data.frame(
  east = c(2.5, 7.1, 14), north = c(3.3, 8.4, -2), u = c(0, 1, -1), v = c(5, 3, 6),
  log_size = c(0, 0.5, -0.5)
)
placed <- function(x) transform(x, place = numFactor(east, north), all = factor(1))

# So tight that nlminb may end with a warning of singular convergence, at the maximum.
control <- glmmTMBControl(optCtrl = list(rel.tol = 1e-12, iter.max = 500, eval.max = 500))
describe <- function(fit) {
  theta <- getME(fit, "theta")
  ahead <- predict(fit, placed(new), allow.new.levels = TRUE, se.fit = TRUE)
  list(
    coef = unname(fixef(fit)$cond), se = unname(sqrt(diag(vcov(fit)$cond))),
    variance = exp(2 * theta[1]), range = exp(theta[2]), loglik = -fit$fit$objective,
    log_se = unname(tail(sqrt(diag(fit$sdr$cov.fixed)), 2)) * c(2, 1),
    fitted = unname(fitted(fit)), log_mean = ahead$fit, log_mean_se = ahead$se.fit
  )
}
matern <- function(smoothness) {
  describe(glmmTMB(
    y ~ u + v + offset(log_size) + mat(place + 0 | all), placed(d), poisson,
    start = list(theta = c(0, 0, log(smoothness))), map = list(theta = factor(c(1, 2, NA))),
    control = control
  ))
}
exponential <- glmmTMB(
  y ~ u + v + offset(log_size) + exp(place + 0 | all), placed(d), poisson,
  control = control
)
fits <- list("0.5" = describe(exponential), "0.8" = matern(0.8), "1.5" = matern(1.5))
jsonlite::write_json(
  list(glmmTMB = format(packageVersion("glmmTMB")), data = d, new = new, fits = fits),
  "tests/reference/spatial.json",
  dataframe = "columns", auto_unbox = TRUE, digits = 10
)
