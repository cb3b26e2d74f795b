# regcli fit

coefficient_table <- function(m, o) {
  table <- t_table(with_aliased(m, m$beta), with_aliased(m, sqrt(diag(m$v))), m$df, o, m$p)
  if (is.null(o$alternative) && is.null(o$simultaneous) && all(m$kept)) {
    agree(table[1:4], lmtest::coeftest(m$fit, m$v, m$df))
    agree(table[5:6], lmtest::coefci(m$fit, level = 1 - o$alpha, vcov. = m$v, df = m$df))
  }
  if (o$same_names) table$term <- coefficient_names(m)
  table
}

standardized <- function(m, estimate) {
  spreads <- sqrt(colSums(centred(m, m$whiten(m$all_x))^2))
  unname(ifelse(spreads > 1e-9, estimate * spreads / sqrt(total_ss(m, TRUE)), NA))
}

likelihoods <- function(m) {
  found <- list(
    log_likelihood = as.numeric(logLik(m$fit)) - m$log_det / 2,
    aic = AIC(m$fit) + m$log_det, bic = BIC(m$fit) + m$log_det
  )
  if (!is.null(m$rho)) {
    rows <- list(z = m$y - m$offset, x = m$x)
    gls <- nlme::gls(z ~ 0 + x, as.data.frame(lapply(rows, I)), nlme::corAR1(m$rho, fixed = TRUE), method = "ML")
    agree(c(found, m$beta), c(logLik(gls), AIC(gls), BIC(gls), coef(gls)))
  }
  found
}

fit_report <- function(rows, o) {
  m <- reference_model(rows, o)
  if (!is.null(o$ridge) || !is.null(o$pcr)) return(shrunken_report(m, o))
  test <- overall_test(m, o$alpha)
  total <- total_ss(m)
  df_total <- m$n - m$about_mean
  summary <- c(likelihoods(m), list(
    sigma = m$sigma, r_squared = 1 - m$sse / total, adj_r_squared = 1 - m$sigma^2 / (total / df_total),
    r_squared_uncorrected = 1 - m$sse / total_ss(m, FALSE), f = test$f, df_model = test$df1,
    p_value = test$p_value, sigma2_mle = m$sse / m$n,
    sigma2_lower = m$sse / qchisq(1 - o$alpha / 2, m$df_error), sigma2_upper = m$sse / qchisq(o$alpha / 2, m$df_error)
  ))
  if (!m$gls && !m$robust && all(m$offset == 0) && m$p > 1 && m$about_mean == attr(terms(m$lm), "intercept")) {
    theirs <- summary(m$lm)
    agree(summary[c("r_squared", "adj_r_squared", "f")], c(theirs$r.squared, theirs$adj.r.squared, theirs$fstatistic[1]))
  }
  report <- list(
    model = model_record(m),
    coefficients = coefficient_table(m, o),
    anova = rbind(
      tested_source("regression", test), untested_source("error", m$df_error, m$sse),
      untested_source("total", df_total, total)
    ),
    summary = summary,
    residuals = as.list(setNames(quantile(weighted.residuals(m$fit)), c("min", "q1", "median", "q3", "max")))
  )
  if (isTRUE(o$standardize)) report$coefficients$standardized <- standardized(m, report$coefficients$estimate)
  if (isTRUE(o$covariance)) {
    values <- matrix(NA_real_, length(m$kept), length(m$kept))
    values[m$kept, m$kept] <- m$v
    report$covariance <- list(values = values)
  }
  if (!is.null(o$sigma2)) {
    chi2 <- m$sse / o$sigma2
    tails <- c(pchisq(chi2, m$df_error), pchisq(chi2, m$df_error, lower.tail = FALSE))
    report$variance_test <- list(chi2 = chi2, df = m$df_error, p_value = 2 * min(tails))
    report$prints <- I(in_words(qchisq(o$alpha / 2, m$df_error, lower.tail = tails[1] < tails[2])))
  }
  report
}

# Ridge, by the normal equations of the centred predictors at unit length.
shrunken_fit <- function(m, k = NULL, components = NULL) {
  columns <- centred(m, m$xw[, -1, drop = FALSE])
  lengths <- sqrt(colSums(columns^2))
  w <- sweep(columns, 2, lengths, "/")
  y <- centred(m, m$yw)
  solver <- if (is.null(components)) {
    solve(crossprod(w) + diag(k, ncol(w)), t(w))
  } else {
    axes <- eigen(crossprod(w))$vectors[, 1:components, drop = FALSE]
    axes %*% solve(crossprod(w %*% axes), t(w %*% axes))
  }
  slopes <- drop(solver %*% y) / lengths
  intercept <- qr.solve(m$ones, m$yw - m$xw[, -1, drop = FALSE] %*% slopes)
  sse <- sum((y - columns %*% slopes)^2)
  df <- 1 + sum(diag(solver %*% w))
  list(
    beta = unname(c(intercept, slopes)), eigenvalues = eigen(crossprod(w))$values,
    summary = list(
      r_squared = 1 - sse / sum(y^2), sigma = sqrt(sse / (m$n - df)), effective_df = df,
      gcv = m$n * sse / (m$n - df)^2
    )
  )
}

ridge_constant <- function(m, o) {
  if (!identical(o$ridge, "gcv")) return(o$ridge)
  exp(optimize(function(z) shrunken_fit(m, exp(z))$summary$gcv, c(-12, 5), tol = 1e-10)$minimum)
}

shrunken_report <- function(m, o) {
  k <- ridge_constant(m, o)
  found <- shrunken_fit(m, k, o$pcr)
  names <- coefficient_names(m)
  report <- list(
    model = model_record(m),
    coefficients = data.frame(term = names, estimate = found$beta, std_error = NA, p_value = NA),
    summary = c(found$summary, k = k, components = o$pcr)
  )
  if (isTRUE(o$standardize)) report$coefficients$standardized <- standardized(m, found$beta)
  x <- m$x[, -1]
  y <- m$y
  if (is.null(k)) {
    if (m$plain) agree(found$beta[-1], drop(coef(pls::pcr(y ~ x, o$pcr, scale = TRUE))) / apply(x, 2, sd))
    values <- found$eigenvalues
    counts <- seq_along(values)
    report$components <- data.frame(
      component = counts, eigenvalue = values, proportion = values / sum(values),
      cumulative = cumsum(values) / sum(values), kept = counts <= o$pcr,
      r_squared = sapply(counts, function(count) shrunken_fit(m, components = count)$summary$r_squared)
    )
  } else {
    if (m$plain) agree(found$beta, coef(MASS::lm.ridge(y ~ x, lambda = k * m$n)))
    constants <- sort(unique(c(0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, k)))
    report$ridge_trace <- stacked(constants, function(k) {
      own <- shrunken_fit(m, k)
      c(k = k, own$summary[c("effective_df", "r_squared", "gcv")], setNames(as.list(own$beta), names))
    })
  }
  report
}
