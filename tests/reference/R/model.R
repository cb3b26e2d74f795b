# A model as R fits it, and the pieces that the commands share.

`%or%` <- function(x, default) if (is.null(x)) default else x

# Where a value is worked out here from its definition, a package's answer must confirm it.
agree <- function(ours, theirs, tolerance = 1e-9) {
  same <- all.equal(as.numeric(unlist(ours)), as.numeric(unlist(theirs)), tolerance = tolerance)
  if (!isTRUE(same)) stop(deparse(sys.call())[1], ": ", same)
}

ar1_matrix <- function(rho, n) toeplitz(rho^(0:(n - 1)))

prais_winsten <- function(x, y) {
  rho <- 0
  repeat {
    lower <- t(chol(ar1_matrix(rho, length(y))))
    e <- drop(y - x %*% lm.fit(forwardsolve(lower, x), forwardsolve(lower, y))$coefficients)
    slope <- unname(coef(lm(e[-1] ~ 0 + e[-length(e)])))
    if (abs(slope - rho) < 1e-14) return(slope)
    rho <- slope
  }
}

robust_covariance <- function(fit, vcov, rows) {
  parts <- strsplit(vcov, ":")[[1]]
  if (parts[1] == "classical") return(vcov(fit, complete = FALSE))
  if (parts[1] == "cluster") return(sandwich::vcovCL(fit, cluster = rows[[parts[2]]], type = "HC1"))
  if (parts[1] == "hac") {
    return(sandwich::NeweyWest(fit, lag = as.integer(parts[2]), prewhite = FALSE, adjust = TRUE))
  }
  h <- hatvalues(fit)
  if (vcov %in% c("hc2", "hc3") && any(h == 1)) {
    # Nothing measures the error of a coefficient that rests on such a row. The others do without it.
    power <- if (vcov == "hc2") 1 else 2
    v <- sandwich::vcovHC(fit, omega = ifelse(h == 1, 0, residuals(fit)^2 / (1 - h)^power))
    resting <- rowSums(abs(vcov(fit) %*% t(model.matrix(fit)[h == 1, , drop = FALSE]))) > 1e-10
    v[resting, ] <- v[, resting] <- NA
    return(v)
  }
  sandwich::vcovHC(fit, type = toupper(vcov))
}

# `lm` is the fit by lm(), with weights and offset. `white` is the same problem with independent
# errors of one variance, on the columns that are not aliased. `fit` is `lm` unless errors are correlated.
reference_model <- function(rows, o, contrasts = NULL) {
  formula <- as.formula(o$formula, env = globalenv())
  weights <- str2lang(o$weights %or% "1")
  complete <- complete.cases(rows[c(all.vars(formula), all.vars(weights))])
  rows$.w <- eval(weights, rows)
  for (name in o$factor) rows[[name]] <- factor(rows[[name]])
  rows <- rows[complete & rows$.w > 0, ]
  fitted <- do.call(lm, list(formula, quote(rows), weights = if (!is.null(o$weights)) quote(.w), contrasts = contrasts))
  kept <- !is.na(coef(fitted))
  all_x <- model.matrix(fitted)
  x <- all_x[, kept, drop = FALSE]
  n <- nrow(x)
  offset <- model.offset(model.frame(fitted)) %or% numeric(n)
  y <- as.numeric(model.response(model.frame(fitted)))

  rho <- if (identical(o$ar1, "auto")) prais_winsten(x, y - offset) else o$ar1
  errors <- if (!is.null(rho)) ar1_matrix(rho, n)
  if (!is.null(o$error_covariance)) {
    used <- as.integer(rownames(rows))
    errors <- as.matrix(read.csv(file.path("data", o$error_covariance), header = FALSE))[used, used]
  }
  gls <- !is.null(errors)
  whiten <- function(z) if (gls) forwardsolve(t(chol(errors)), z) else z * sqrt(rows$.w)
  xw <- whiten(x)
  yw <- drop(whiten(y - offset))
  white <- lm(yw ~ 0 + xw)
  fit <- if (gls) white else fitted
  clusters <- if (startsWith(o$vcov, "cluster")) length(unique(rows[[sub(".*:", "", o$vcov)]]))
  ones <- drop(whiten(rep(1, n)))
  spans_constant <- sum(lm.fit(xw, ones)$residuals^2) < 1e-16
  strict(list(
    rows = rows, n = n, dropped = sum(!complete), lm = fitted, white = white, fit = fit, gls = gls,
    all_x = all_x, kept = kept, x = x, y = y, offset = offset, xw = xw, yw = yw, ones = ones, whiten = whiten,
    beta = unname(coef(white)), v = unname(robust_covariance(fit, o$vcov, rows)), p = ncol(x),
    sse = deviance(fit), sigma = sigma(fit), df_error = df.residual(fit), clusters = clusters,
    df = if (is.null(clusters)) df.residual(fit) else clusters - 1, robust = o$vcov != "classical",
    errors = errors, rho = rho, log_det = if (gls) as.numeric(determinant(errors)$modulus) else 0,
    spans_constant = spans_constant, about_mean = spans_constant && !identical(o$baseline, "zero"),
    plain = !gls && is.null(o$weights) && all(offset == 0) && attr(terms(fitted), "intercept") == 1
  ))
}

model_record <- function(m) {
  list(
    n = m$n, n_dropped = m$dropped, rank = m$p, df_residual = m$df_error, rho = m$rho %or% NA,
    clusters = m$clusters %or% NA, baseline = if (m$about_mean) "mean" else "zero"
  )
}

# R's gq and poly(a, 2)1 are g[q] and poly(a, 2)[1].
coefficient_names <- function(m) {
  variables <- c(names(m$lm$xlevels), grep("^poly", names(model.frame(m$lm)), value = TRUE))
  bracketed <- function(piece) {
    owner <- variables[startsWith(piece, variables) & !piece %in% names(model.frame(m$lm))]
    if (length(owner)) sprintf("%s[%s]", owner[1], substring(piece, nchar(owner[1]) + 1)) else piece
  }
  vapply(strsplit(colnames(m$all_x), ":"), function(pieces) paste(sapply(pieces, bracketed), collapse = ":"), "")
}

with_aliased <- function(m, values) replace(rep(NA_real_, length(m$kept)), m$kept, values)

sse_of <- function(m, columns) sum(qr.resid(qr(columns), m$yw)^2)

total_ss <- function(m, about_mean = m$about_mean) if (about_mean) sse_of(m, m$ones) else sum(m$yw^2)

# What is left of whitened columns after the constant.
centred <- function(m, columns) qr.resid(qr(m$ones), columns)

multiplier <- function(o, df, count, dimensions) {
  if (identical(o$simultaneous, "scheffe")) return(sqrt(dimensions * qf(1 - o$alpha, dimensions, df)))
  tails <- if ((o$alternative %or% "two-sided") == "two-sided") 2 else 1
  qt(1 - o$alpha / tails / if (identical(o$simultaneous, "bonferroni")) count else 1, df)
}

t_table <- function(estimate, std_error, df, o, dimensions, null = 0) {
  side <- o$alternative %or% "two-sided"
  t <- (estimate - null) / std_error
  margin <- multiplier(o, df, sum(!is.na(estimate)), dimensions) * std_error
  data.frame(
    estimate, std_error, t,
    p_value = switch(side, less = pt(t, df), greater = pt(t, df, lower.tail = FALSE), 2 * pt(-abs(t), df)),
    lower = if (side == "less") NA else estimate - margin,
    upper = if (side == "greater") NA else estimate + margin
  )
}

f_row <- function(ss, df1, f, df2, alpha) {
  p_value <- pf(f, df1, df2, lower.tail = FALSE)
  data.frame(ss, df1, df2, f, f_critical = qf(1 - alpha, df1, df2), p_value, reject = p_value < alpha)
}

wald_f <- function(m, contrasts, rhs = NULL) {
  if (anyNA(m$v)) return(NA)
  car::linearHypothesis(m$white, contrasts, rhs, vcov. = m$v, test = "F")$F[2]
}

# The model against the one with these whitened columns, whose mean is further shifted by `shift`.
nested_test <- function(m, columns, alpha, shift = numeric(m$n)) {
  columns <- as.matrix(columns)
  df1 <- m$p - qr(columns)$rank
  if (df1 == 0) return(data.frame(ss = 0, df1, f = NA, f_critical = NA, p_value = NA))
  ss <- sum(qr.resid(qr(columns), m$yw - shift)^2) - m$sse
  f <- ss / df1 / m$sigma^2
  if (m$robust) {
    contrasts <- if (df1 == m$p) diag(m$p) else t(MASS::Null(qr.solve(m$xw, columns)))
    f <- wald_f(m, contrasts, drop(contrasts %*% qr.solve(m$xw, shift)))
  }
  f_row(ss, df1, f, m$df, alpha)
}

overall_test <- function(m, alpha, about_mean = m$about_mean) {
  nested_test(m, if (about_mean) m$ones else m$xw[, 0], alpha)
}

tested_source <- function(source, test) {
  with(test, data.frame(source, df = df1, ss, ms = ss / df1, f, f_critical, p_value))
}

untested_source <- function(source, df, ss) {
  ms <- if (startsWith(source, "total")) NA else ss / df
  data.frame(source, df, ss, ms, f = NA, f_critical = NA, p_value = NA)
}

# The model against one mean for each set of rows that agree on the columns of its terms.
replicate_test <- function(m, alpha) {
  inputs <- all.vars(delete.response(terms(m$lm)))
  cell <- factor(do.call(paste, m$rows[inputs]))
  if (nlevels(cell) == m$n || nlevels(cell) == m$p) return(NULL)
  z <- m$y - m$offset
  w <- m$rows$.w
  pure <- sum(w * (z - (rowsum(w * z, cell) / rowsum(w, cell))[cell])^2)
  df <- c(nlevels(cell) - m$p, m$n - nlevels(cell))
  f <- (m$sse - pure) / df[1] / (pure / df[2])
  if (m$n < 1000) agree(f, anova(lm(z ~ 0 + m$x, weights = w), lm(z ~ cell, weights = w))$F[2])
  c(f_row(m$sse - pure, df[1], f, df[2], alpha), pure = pure)
}

# A number as a sentence of the report has it.
in_words <- function(x) sprintf("%.2f", x)

# A table, with a row or rows from each item.
stacked <- function(items, row) {
  do.call(rbind, lapply(items, function(item) as.data.frame(row(item), check.names = FALSE)))
}
