# regcli diagnose

row_table <- function(m, o) {
  fit <- m$fit
  n <- m$n
  p <- m$p
  state <- lm.influence(fit)
  h <- hatvalues(fit, state)
  fitted <- drop(m$x %*% m$beta) + m$offset
  betas <- dfbetas(fit, state)
  table <- data.frame(
    row = as.integer(rownames(m$rows)), fitted, residual = m$y - fitted,
    standardized = weighted.residuals(fit) / m$sigma, studentized = rstandard(fit, state),
    r_student = rstudent(fit, state), press_residual = residuals(fit) / (1 - h), leverage = h,
    cooks_d = cooks.distance(fit, state), dffits = dffits(fit, state), covratio = covratio(fit, state)
  )
  table[paste0("dfbetas_", coefficient_names(m)[m$kept])] <- betas
  table[h == 1, !names(table) %in% c("row", "fitted", "residual", "standardized", "leverage")] <- NA
  flags <- with(table, cbind(
    outlier = n * 2 * pt(-abs(r_student), n - p - 1) < o$alpha, leverage = h > 2 * p / n, leverage_one = h == 1,
    cooks_d = cooks_d > qf(0.5, p, n - p), dffits = abs(dffits) > 2 * sqrt(p / n),
    dfbetas = h < 1 & rowSums(abs(betas) > 2 / sqrt(n)) > 0, covratio = abs(covratio - 1) > 3 * p / n
  ))
  table$flags <- apply(flags, 1, function(on) paste(names(which(on)), collapse = " "))
  if (!is.null(o$id)) table$id <- m$rows[[o$id]]
  table
}

durbin_watson <- function(m, o) {
  sequence <- if (is.null(o$order)) 1:m$n else order(m$rows[[o$order]])
  y <- m$yw[sequence]
  x <- m$xw[sequence, , drop = FALSE]
  lmtest::dwtest(y ~ 0 + x, alternative = "two.sided", iterations = 200)
}

check_table <- function(m, o, rows) {
  check <- function(test, statistic, p_value) data.frame(test, statistic = unname(statistic), p_value)
  packaged <- function(test, found) check(test, found$statistic, as.numeric(found$p.value))
  e <- residuals(m$white)
  normality <- if (m$n > 5000) {
    statistic <- suppressMessages(tseries::jarque.bera.test(e))$statistic # its own p is 1 - cdf
    check("jarque_bera", statistic, pchisq(unname(statistic), 2, lower.tail = FALSE))
  } else {
    packaged("shapiro_wilk", shapiro.test(e))
  }
  squares <- lm(e^2 ~ m$x)
  koenker <- m$n * summary(squares)$r.squared
  # Where the model spans the constant and the fit, centring leaves the span as it is.
  z <- drop(scale(rows$fitted, center = m$spans_constant && all(m$offset == 0)))
  yw <- m$yw
  reset <- anova(m$white, lm(yw ~ 0 + m$xw + m$whiten(cbind(z^2, z^3))))[2, ]
  if (m$plain && all(m$kept) && m$n < 1000) {
    agree(koenker, lmtest::bptest(m$lm)$statistic)
    agree(reset$F, lmtest::resettest(m$y ~ m$x[, -1])$statistic, 1e-7)
  }
  spread <- fitted(lm(I(e^2 / mean(e^2)) ~ rows$fitted))
  score <- sum((spread - 1)^2) / 2
  if (m$plain && all(m$kept) && m$n < 1000) {
    agree(score, lmtest::bptest(m$y ~ m$x[, -1], ~ rows$fitted, studentize = FALSE)$statistic)
  }
  worst <- car::outlierTest(m$fit, cutoff = Inf, n.max = 1)
  lack <- if (!m$gls) replicate_test(m, o$alpha)
  rbind(
    normality,
    check("breusch_pagan", koenker, pchisq(koenker, squares$rank - 1, lower.tail = FALSE)),
    packaged("durbin_watson", durbin_watson(m, o)),
    check("reset", reset$F, reset$`Pr(>F)`),
    check("outlier", worst$rstudent, min(m$n * worst$p, 1)),
    if (!is.null(lack)) check("lack_of_fit", lack$f, lack$p_value),
    check("cook_weisberg", score, pchisq(score, 1, lower.tail = FALSE))
  )
}

box_cox_likelihood <- function(m, power) {
  z <- m$whiten(car::bcPower(m$y / exp(mean(log(m$y))), power))
  -m$n / 2 * log(sum(qr.resid(m$white$qr, z)^2))
}

box_cox <- function(m, o) {
  if (m$gls || any(m$offset != 0) || any(m$y <= 0) || m$n > 100000) return(NULL)
  top <- optimize(function(power) box_cox_likelihood(m, power), c(-10, 10), maximum = TRUE, tol = 1e-10)
  if (m$spans_constant) agree(1 + top$maximum, 1 + car::powerTransform(m$lm)$lambda, 1e-2)
  above <- function(power) box_cox_likelihood(m, power) - top$objective + qchisq(1 - o$alpha, 1) / 2
  end <- function(edge) if (above(edge) < 0) uniroot(above, sort(c(top$maximum, edge)), tol = 1e-12)$root else NA
  list(lambda = top$maximum, lower = end(-10), upper = end(10))
}

collinearity_tables <- function(m, o) {
  owner <- attr(m$all_x, "assign")[m$kept]
  names <- coefficient_names(m)[m$kept][owner > 0]
  r <- cov2cor(crossprod(centred(m, m$xw[, owner > 0, drop = FALSE])))
  owner <- owner[owner > 0]
  terms <- stacked(seq_along(attr(terms(m$lm), "term.labels")), function(j) {
    own <- owner == j
    vif <- det(r[own, own, drop = FALSE]) * det(r[!own, !own, drop = FALSE]) / det(r)
    each <- vif^(1 / max(sum(own), 1))
    flag <- if (each > 10) "severe" else if (each > 5) "high" else ""
    list(df = sum(own), vif = if (any(own)) vif else NA, flag = flag)
  })
  if (!m$gls && all(m$kept) && nrow(terms) > 1 && attr(terms(m$lm), "intercept")) {
    agree(terms$vif, as.matrix(suppressMessages(car::vif(m$lm)))[, 1])
  }
  parts <- eigen(r)
  index <- parts$values[1] / parts$values
  values <- data.frame(
    eigenvalue = parts$values, condition_index = index,
    flag = ifelse(index > 1000, "severe", ifelse(index >= 100, "high", ""))
  )
  values[paste0("proportion_", names)] <- as.data.frame(prop.table(t(parts$vectors)^2 / parts$values, 2))
  list(collinearity = terms, eigenvalues = values)
}

# `planted` names the findings that the data were made to have; `says` works out numbers in their words.
diagnose_report <- function(rows, o) {
  m <- reference_model(rows, o)
  table <- row_table(m, o)
  flagged <- table[table$flags != "", ]
  press <- sum((residuals(m$white) / (1 - table$leverage))^2 * ifelse(table$leverage < 1, 1, NA))
  tables <- collinearity_tables(m, o)
  c(tables, list(
    model = model_record(m),
    checks = check_table(m, o, table),
    summary = list(
      press = press, predicted_r_squared = 1 - press / total_ss(m), max_leverage = max(table$leverage),
      condition_number = max(tables$eigenvalues$condition_index),
      log_generalized_variance = as.numeric(determinant(m$v)$modulus)
    ),
    box_cox = box_cox(m, o),
    influential = head(flagged[order(-flagged$cooks_d, na.last = FALSE), ], o$top %or% 10),
    rows = if (isTRUE(o$rows)) table,
    findings = if (!is.null(o$planted)) data.frame(code = o$planted),
    prints = if (!is.null(o$says)) I(o$says(m))
  ))
}
