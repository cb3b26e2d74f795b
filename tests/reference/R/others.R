# regcli corr, smooth and power

evaluated <- function(rows, expressions) na.omit(sapply(expressions, function(text) eval(str2lang(text), rows)))

corr_report <- function(rows, o) {
  method <- o$method %or% "pearson"
  columns <- sapply(o$x, function(text) eval(str2lang(text), rows))
  if (is.null(o$missing)) columns <- na.omit(columns)
  pairs <- stacked(combn(o$x, 2, simplify = FALSE), function(pair) {
    both <- na.omit(columns[, pair])
    n <- nrow(both)
    test <- cor.test(both[, 1], both[, 2], method = method, conf.level = 1 - o$alpha, exact = FALSE)
    z_error <- sqrt(if (method == "spearman") 1.06 / (n - 3) else 1 / (n - 3))
    if (method == "spearman") { # cor.test() gives its p-value from t, but neither t nor an interval
      test$statistic <- cor.test(rank(both[, 1]), rank(both[, 2]))$statistic
      test$conf.int <- tanh(atanh(test$estimate) + c(-1, 1) * qnorm(1 - o$alpha / 2) * z_error)
    }
    if (!is.null(o$rho)) {
      test$statistic <- (atanh(test$estimate) - atanh(o$rho)) / z_error
      test$p.value <- 2 * pnorm(-abs(test$statistic))
    }
    list(
      a = pair[1], b = pair[2], n = n, r = test$estimate, statistic = test$statistic, p_value = test$p.value,
      lower = test$conf.int[1], upper = test$conf.int[2]
    )
  })
  critical <- if (is.null(o$rho)) qt(1 - o$alpha / 2, unique(pairs$n) - 2) else qnorm(1 - o$alpha / 2)
  matrix <- unname(cor(columns, method = method, use = "pairwise.complete.obs"))
  is_shown <- length(critical) == 1 || nrow(pairs) <= 3
  list(pairs = pairs, correlation = list(values = matrix), prints = if (is_shown) I(in_words(critical)))
}

kernels <- list(box = function(t) abs(t) <= 0.5, triangle = function(t) pmax(1 - abs(t), 0), normal = dnorm)

kernel_smooth <- function(x, y, points, o) {
  kernel <- kernels[[o$kernel %or% "normal"]]
  weights <- function(at, bandwidth) prop.table(as.numeric(kernel((at - x) / bandwidth)))
  left_out_error <- function(bandwidth) {
    sum(sapply(seq_along(x), function(i) y[i] - weighted.mean(y[-i], weights(x[i], bandwidth)[-i]))^2)
  }
  bandwidth <- o$bandwidth %or% "cv"
  if (bandwidth == "cv") {
    grid <- diff(range(x)) * 2^seq(-5, 1, 0.05)
    bandwidth <- optimize(left_out_error, grid[which.min(sapply(grid, left_out_error)) + c(-1, 1)])$minimum
  }
  # The rows of I - S, one at a time.
  parts <- sapply(seq_along(x), function(i) {
    row <- (seq_along(x) == i) - weights(x[i], bandwidth)
    c(sum(row * y)^2, sum(row^2))
  })
  fit <- sapply(points, function(at) sum(weights(at, bandwidth) * y))
  if (identical(o$kernel, "box")) agree(fit[order(points)], ksmooth(x, y, "box", bandwidth, x.points = points)$y)
  list(fit = fit, summary = list(sse = sum(parts[1, ]), df_residual = sum(parts[2, ]), bandwidth = bandwidth))
}

loess_smooth <- function(x, y, points, o) {
  settings <- list(span = o$span %or% 0.75, degree = o$degree %or% 2)
  fit <- loess(y ~ x, span = settings$span, degree = settings$degree, surface = "direct", statistics = "exact")
  list(
    fit = predict(fit, data.frame(x = points)),
    summary = c(settings, sse = sum(residuals(fit)^2), df_residual = fit$one.delta)
  )
}

smooth_report <- function(rows, o) {
  columns <- evaluated(rows, c(o$x, o$y))
  x <- columns[, 1]
  y <- columns[, 2]
  points <- if (is.null(o$at)) sort(unique(x)) else eval(str2lang(o$x), typed_rows(o$at))
  is_kernel <- identical(o$method, "kernel") || !is.null(c(o$kernel, o$bandwidth))
  found <- (if (is_kernel) kernel_smooth else loess_smooth)(x, y, points, o)
  sse <- found$summary$sse
  list(
    model = list(n = length(x), n_dropped = nrow(rows) - length(x)),
    curve = setNames(data.frame(points, unname(found$fit)), c(o$x, "fit")),
    summary = c(found$summary, sigma = sqrt(sse / found$summary$df_residual), r_squared = 1 - sse / sum((y - mean(y))^2))
  )
}

power_report <- function(rows, o) {
  effect <- o$r2 / (1 - o$r2)
  at <- function(n) {
    df2 <- n - o$predictors - 1
    f_critical <- qf(1 - o$alpha, o$tested, df2)
    power <- pf(f_critical, o$tested, df2, n * effect, lower.tail = FALSE)
    list(n = n, df1 = o$tested, df2 = df2, noncentrality = n * effect, f_critical = f_critical, power = power)
  }
  n <- o$n %or% Find(function(n) at(n)$power >= o$power, (o$predictors + 2):100000)
  found <- at(n)
  if (o$tested == o$predictors) agree(found$power, pwr::pwr.f2.test(o$tested, found$df2, effect, o$alpha)$power)
  list(power = found)
}
