# What the pictures draw. Each entry is one layer, which some plot of that name must have.

layer <- function(plot, kind, x, y, y2 = NULL) {
  Filter(Negate(is.null), list(plot = plot, kind = kind, x = I(unname(x)), y = I(unname(y)), y2 = unname(y2)))
}

line_layers <- function(m, o) {
  name <- all.vars(formula(m$lm))[2]
  grid <- seq(min(m$rows[[name]]), max(m$rows[[name]]), length.out = 200)
  band <- function(interval) predict(m$lm, setNames(data.frame(grid), name), interval = interval, level = 1 - o$alpha)
  mean <- band("confidence")
  new <- band("prediction")
  list(
    layer("fit", "points", m$rows[[name]], m$y), layer("fit", "line", grid, mean[, "fit"]),
    layer("fit", "band", grid, mean[, "lwr"], mean[, "upr"]), layer("fit", "band", grid, new[, "lwr"], new[, "upr"])
  )
}

interval_layers <- function(m, o) {
  # A number's coefficient is drawn as the change over one standard deviation.
  spreads <- sqrt(diag(cov.wt(m$x, m$rows$.w, method = "ML")$cov) * m$n / (m$n - 1))
  steps <- ifelse(apply(m$x, 2, function(x) all(x %in% 0:1)), 1, spreads)[-1]
  ends <- confint(m$lm, level = 1 - o$alpha)[-1, ] * steps
  places <- seq_len(m$p - 1) - 1
  list(layer("intervals", "intervals", ends[, 1], places, ends[, 2]), layer("intervals", "marks", m$beta[-1] * steps, places))
}

diagnostic_layers <- function(m, o) {
  e <- weighted.residuals(m$lm)
  r <- rstandard(m$lm)
  fitted <- fitted(m$lm)
  expected <- (1:m$n) / (m$n + 1)
  grid <- unique(quantile(fitted, seq(0, 1, length.out = 60)))
  trend <- loess(e ~ fitted, degree = 1, surface = "direct")
  without <- function(column) lm.fit(m$xw[, -2], column)$residuals
  h <- seq(0.001, 1, length.out = 200) * max(hatvalues(m$lm)) * 1.1
  list(
    layer("fitted", "points", fitted, e), layer("fitted", "line", grid, predict(trend, grid)),
    layer("qq", "points", qnorm(expected), sort(r)), layer("pp", "points", expected, pnorm(sort(r))),
    layer("qq", "band", qnorm(expected), qnorm(qbeta(0.025, 1:m$n, m$n:1)), qnorm(qbeta(0.975, 1:m$n, m$n:1))),
    layer("scale", "points", fitted, sqrt(abs(r))), layer("leverage", "points", hatvalues(m$lm), r),
    layer("leverage", "guide", h, sqrt(0.5 * m$p * (1 - h) / h)),
    layer("order", "points", as.integer(rownames(m$rows)), e), layer("predictor", "points", m$x[, 2], e),
    layer("added", "points", without(m$xw[, 2]), without(m$yw))
  )
}

effect_layers <- function(m, o) {
  grid <- seq(min(m$rows$a), max(m$rows$a), length.out = 50)
  mean_rows <- t(sapply(grid, function(value) colMeans(model.matrix(terms(m$lm), transform(m$rows, a = value), xlev = m$lm$xlevels))))
  fit <- drop(mean_rows %*% m$beta)
  margin <- qt(0.975, m$df) * sqrt(rowSums((mean_rows %*% m$v) * mean_rows))
  by_level <- sapply(c("p", "q", "r"), function(level) mean(predict(m$lm, transform(m$rows, g = level))))
  list(
    layer("effect", "line", grid, fit), layer("effect", "band", grid, fit - margin, fit + margin),
    layer("effect", "marks", by_level, 0:2)
  )
}

# PRESS along a backward search, which no table shows.
press_layers <- function(m, o) {
  space <- candidates(m, o)
  path <- Reduce(setdiff, match(searched(space, o)$steps$term, space$labels), seq_along(space$labels), accumulate = TRUE)
  list(layer("criterion", "line", lengths(path), sapply(path, space$score)))
}
